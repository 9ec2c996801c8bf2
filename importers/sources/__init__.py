"""Assembling files into sources: which belong together, and on what time line."""
