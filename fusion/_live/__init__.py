"""Real-time detection and stimulation, for research and bench work."""
