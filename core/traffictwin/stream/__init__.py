"""Settings, chunks, and the way from a chunk to a stream's summaries: validate, put on the time grid, learn."""
