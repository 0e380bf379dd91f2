"""Kinds of interaction between events."""
