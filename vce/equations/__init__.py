"""Functional models: one module an observation family."""
