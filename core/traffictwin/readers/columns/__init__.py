"""Which of a table's columns a stream needs, and what their rows mean."""
