"""Markov-modulated Poisson processes, identified from their statistics as Yi and De Moor do."""
