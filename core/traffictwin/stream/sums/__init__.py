"""Links put together: a stream that is the weighted sum of others, by their real times."""
