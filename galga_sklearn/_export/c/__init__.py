"""A table as one C file: its numbers, followed by the fixed code that reads them."""
