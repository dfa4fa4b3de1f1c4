"""Each stream's figures, their history, and the metrics that Prometheus scrapes."""
