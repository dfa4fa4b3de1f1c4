"""The HTTP routes. Each parses, calls one thing and returns."""
