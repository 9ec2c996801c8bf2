"""A study, on the common clock, in formats that other programs read."""
