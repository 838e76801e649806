"""What one cell says: a number, a date or the name of a column."""
