"""Cycles in the traffic: how they are found, written down and laid over a trace."""
