"""Searches that need bounds and no guess: on the costates, or on a steering profile."""
