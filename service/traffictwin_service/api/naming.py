"""What a stream may be called. The commands that only talk to a service need it too, so it imports nothing."""

CHARACTERS = "A-Za-z0-9_.:-"
PATTERN = f"^[{CHARACTERS}]{{1,200}}$"
RULE = "A stream's name has 1 to 200 letters, digits, and the signs _ . : -"
