"""What a table is worth, judged by its own rows: `GALGASampler.summary`."""
