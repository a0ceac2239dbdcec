"""Strategies: given a table in the unit cube, propose points and estimate the error."""
