"""Video becomes breathing, movement and a few slow signals; the frames stay outside the study."""

from importers._video.clips import is_video, timed_frames
from importers._video.reader import read_video

__all__ = ["is_video", "read_video", "timed_frames"]
