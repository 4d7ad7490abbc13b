"""One package a subject. Each holds its options, statistics, result and page."""
