"""A file on the desktop that starts the worklist."""

from __future__ import annotations

import re
import shlex
import sys
from pathlib import Path

from fusion._files import write_text
from importers import InputError


def write_shortcut(desktop: Path, folder: Path | None, platform: str = sys.platform) -> Path:
    """It opens a terminal window, which keeps the server running and shows why it did not start."""
    if not desktop.is_dir():
        remedy = "Start it with `sleep-fusion open` instead."
        raise InputError(desktop, "there is no desktop folder to put a shortcut in", remedy)
    command = [sys.executable, "-P", "-m", "fusion", "open", *([str(folder)] if folder else [])]
    name = f"sleep-fusion {folder.name}".strip() if folder else "sleep-fusion"
    ending, text = {"win32": _batch_file, "darwin": _script}.get(platform, _entry)(name, command)
    path = desktop / f"{name}{ending}"
    if path.exists() and "fusion" not in path.read_text(encoding="utf-8", errors="replace"):
        raise InputError(path, "this file exists already, and is something else", "Rename it.")
    write_text(path, text)
    path.chmod(0o755)
    return path


def _batch_file(name: str, command: list[str]) -> tuple[str, str]:
    quoted = (f'"{word}."' if word.endswith("\\") else f'"{word}"' for word in command)
    line = " ".join(quoted).replace("%", "%%")
    lines = ["@echo off", "chcp 65001 >nul", "title sleep-fusion", line, "if errorlevel 1 pause"]
    return ".cmd", "\r\n".join(lines) + "\r\n"


def _script(name: str, command: list[str]) -> tuple[str, str]:
    return ".command", f"#!/bin/sh\nexec {shlex.join(command)}\n"


def _entry(name: str, command: list[str]) -> tuple[str, str]:
    """freedesktop.org's format escapes twice: within an argument, and then within the value."""
    line = " ".join('"' + re.sub(r'(["`$\\])', r"\\\1", word) + '"' for word in command)
    values = {
        "Type": "Application",
        "Name": name,
        "Exec": line.replace("%", "%%"),
        "Terminal": "true",
    }
    escaped = {k: v.replace("\\", "\\\\").replace("\n", "\\n") for k, v in values.items()}
    return ".desktop", "[Desktop Entry]\n" + "".join(f"{k}={v}\n" for k, v in escaped.items())
