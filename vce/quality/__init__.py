"""Tests, reliability and other checks of a solution."""
