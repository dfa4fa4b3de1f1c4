"""Answers that build on a fitted model: capacity, queues, comparisons, diagnostics and plots."""
