"""Video and sound on the reference clock, with the scoring as subtitles or drawn beneath."""
