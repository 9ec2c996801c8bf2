"""Where one user's own files are kept between starts."""

from __future__ import annotations

import os
from pathlib import Path

import platformdirs


def settings_folder() -> Path:
    folder = os.environ.get("SLEEP_FUSION_SETTINGS")
    return Path(folder or platformdirs.user_config_dir("sleep-fusion", False))
