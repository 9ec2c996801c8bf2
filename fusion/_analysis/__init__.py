"""Every figure that is shown anywhere. `comparison.compare_night` gives them all, as `Results`."""
