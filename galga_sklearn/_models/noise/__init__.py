"""The mean of a random simulator, and how well the runs so far have fixed it."""
