"""Puts samples on a stream's time grid: polls, counters, records and arrivals."""
