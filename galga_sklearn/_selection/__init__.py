"""Comparing designs and interpolators, and choosing rows."""
