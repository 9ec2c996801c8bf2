"""Video becomes breathing, movement and a few slow signals; the frames stay outside the study."""
