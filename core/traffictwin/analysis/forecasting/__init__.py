"""The traffic to come: its level and range, when it fills a link, and traces of it."""
