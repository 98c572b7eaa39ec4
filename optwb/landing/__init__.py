"""Bodies, frames, forces, the landing problem and its trajectory."""
