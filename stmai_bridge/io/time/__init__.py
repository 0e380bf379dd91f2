"""Dates and times of day, and the study period."""
