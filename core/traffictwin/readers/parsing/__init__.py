"""Numbers and times as people write them. A spelling is settled for a whole column, never row by row."""
