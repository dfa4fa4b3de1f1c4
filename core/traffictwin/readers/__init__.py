"""Bytes to chunks: files, request bodies and probes' protocols."""
