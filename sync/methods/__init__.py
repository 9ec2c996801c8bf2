"""The ways to a clock: from the signals, by hand, or as a paper has it."""
