"""One network under several stochastic models."""
