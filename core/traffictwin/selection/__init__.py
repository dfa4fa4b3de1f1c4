"""Fits models by name, scores them against their stream, and ranks them."""
