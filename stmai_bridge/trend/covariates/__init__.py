"""The built-in functions of place and time."""
