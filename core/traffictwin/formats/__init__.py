"""Bytes to chunks, and traces to bytes."""
