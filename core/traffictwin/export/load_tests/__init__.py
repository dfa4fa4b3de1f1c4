"""Scripts for load generators, which send drawn requests at their times."""
