"""Each kind of file as a table of named columns. What the columns mean is settled afterwards."""
