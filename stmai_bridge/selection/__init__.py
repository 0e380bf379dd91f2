"""Choosing the terms of an interaction."""
