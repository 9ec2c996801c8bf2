"""How far a fitted clock can be believed, or why there is none."""
