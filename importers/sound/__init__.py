"""Sound becomes loudness and a few slow features; the waveform stays outside the study."""
