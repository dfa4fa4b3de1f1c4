"""A conditional cascade, which matches the distribution of traffic at every time scale."""
