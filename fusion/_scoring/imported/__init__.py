"""Checking an imported scoring against the signals that it claims to describe."""
