"""A simulator that is a program: its decks, its folder, its process and its results."""
