"""What all of the program shares: recording, signal, scoring, finding and error."""
