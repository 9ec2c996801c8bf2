"""The Brain Imaging Data Structure: a night is a session of a data set."""
