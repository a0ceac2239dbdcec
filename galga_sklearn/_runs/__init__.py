"""Simulator runs: the record of them, the file that keeps it, and the workers that make them."""
