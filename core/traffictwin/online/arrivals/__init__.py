"""What an arrival stream learns beside its gaps."""
