"""What the public API does."""
