"""From a register's records to separate incidents, and what the way of reporting hides."""
