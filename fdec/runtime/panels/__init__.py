"""Collocation on graded panels."""
