"""How wrong the software's covariances are, and what to use instead."""
