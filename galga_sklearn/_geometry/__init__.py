"""Geometry kernels: arrays in, arrays out."""
