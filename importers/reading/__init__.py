"""What every reader shares: the part that it returns, text, words, roles and wall time."""
