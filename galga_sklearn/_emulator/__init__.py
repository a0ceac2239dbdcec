"""The whole model of a table: aligned curves and a basis, around one Gaussian process."""
