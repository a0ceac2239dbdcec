"""CSV, written plainly and read as people really save it."""
