"""Indirect shooting: Newton's method on the first costates and the switch times."""
