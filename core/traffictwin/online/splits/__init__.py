"""How traffic divides between the halves of a block, at every time scale."""
