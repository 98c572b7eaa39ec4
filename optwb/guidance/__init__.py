"""Guidance laws. A law sees an estimated state and a target, and never the simulator."""
