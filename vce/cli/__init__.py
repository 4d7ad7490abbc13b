"""The command line. It passes options to `vce.project` and shows the outcome, but computes nothing."""
