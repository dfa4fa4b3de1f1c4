"""`trains`: a cascade that draws the times and the sizes of arrivals together."""
