"""The sampler, and the decisions it takes between rounds."""
