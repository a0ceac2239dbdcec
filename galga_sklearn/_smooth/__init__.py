"""Smooth interpolation with kernels: arrays in, arrays out."""
