"""What two devices can be compared by: one file a cue, each listed in `registry`."""
