"""Calling R. This is the only folder that imports rpy2."""
