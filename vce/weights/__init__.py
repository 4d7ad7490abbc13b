"""Stochastic models, as plain descriptions of covariance blocks."""
