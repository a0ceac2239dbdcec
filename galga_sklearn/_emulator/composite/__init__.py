"""An emulator that knows more than a table's values: cheaper levels, gradients and related runs."""
