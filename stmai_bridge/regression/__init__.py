"""A regression table, and the built-in engine that fits it."""
