"""The guided strategy: a smooth reference stands in for the simulator between runs."""
