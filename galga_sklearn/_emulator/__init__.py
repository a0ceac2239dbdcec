"""Gaussian processes that find a simulator's structure: arrays in, arrays out."""
