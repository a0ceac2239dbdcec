"""Regressors that read a table."""
