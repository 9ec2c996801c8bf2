"""Many nights: running them, their tables, their statistics and their report."""
