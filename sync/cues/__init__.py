"""What two devices can be compared by: breathing, heartbeats, movement, sound."""
