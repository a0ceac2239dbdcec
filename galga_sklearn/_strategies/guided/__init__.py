"""The guided strategy: a smooth surrogate stands in for the simulator between runs."""
