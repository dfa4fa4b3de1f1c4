"""Probes' own protocols, each read into a batch of series."""
