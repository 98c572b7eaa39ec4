"""Studies: many solves or flights, gathered into one table."""
