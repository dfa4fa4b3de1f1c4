"""Summaries that learn from chunks in bounded memory. Each ends in the same state however its input is cut."""
