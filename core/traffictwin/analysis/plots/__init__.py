"""The dashboard's panels, drawn with matplotlib. Only `plot` imports it, when it is called."""
