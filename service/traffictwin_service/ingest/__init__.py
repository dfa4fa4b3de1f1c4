"""The write path: chunks, uploads and probes' batches, from the request to Redis."""
