"""What users bring from Python: arrays, data frames, and their own readers and methods."""
