"""Which files of a folder are whose night, and what has changed since a night was merged."""
