"""Fitted models: frozen values that are a pure function of a stream's state, and draw synthetic traffic."""
