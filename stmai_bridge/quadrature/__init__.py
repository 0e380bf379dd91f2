"""The points and weights that stand for an integral over the window."""
