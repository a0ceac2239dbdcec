"""The mean of a random simulator, from noisy runs.

    smoother --> levels --> pieces --> curves --> groups --> fit

Each of these is a `Mean`, and is made of those to its right.
"""
