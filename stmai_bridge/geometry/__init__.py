"""Windows, patterns and exact volumes. This layer knows no statistics."""
