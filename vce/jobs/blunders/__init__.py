"""Finding blunders: the test statistics, the one search over hypotheses, robust fits and likely causes."""
