"""Finding the lag: coarsely over the whole night, then block by block."""
