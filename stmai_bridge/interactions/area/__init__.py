"""The area interaction, and the exact volumes that it needs."""
