"""Closed-loop flight: the simulator, and the verdict on what it flew."""
