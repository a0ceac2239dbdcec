"""Tables on their way out of the package, and back in."""
