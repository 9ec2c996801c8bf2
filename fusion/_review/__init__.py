"""The review screen: a local server, and the page under static/ that it serves."""
