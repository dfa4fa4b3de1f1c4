"""The read path: cached answers about one stream, and the list of all."""
