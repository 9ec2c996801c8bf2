"""Whether what was read makes sense: its labels, its signals and its scorings."""
