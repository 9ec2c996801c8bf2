"""Run the demo on the lowest versions that pyproject.toml allows, in an environment of its own.

python .ci/lowest.py [FOLDER]    keeps the environment in FOLDER, for looking into a failure
"""

import os
import re
import subprocess
import sys
import tempfile
import tomllib
import venv
from pathlib import Path

PROJECT = Path(__file__).resolve().parent.parent
UNBOUNDED = {"tzdata"}  # data alone, of which the newest is always right


def pinned(requirement: str) -> str:
    """`numpy>=2.0.2` becomes `numpy==2.0.2`."""
    exact, count = re.subn(r">=([\w.]+)[^;]*", r"==\1", requirement)
    if not count and requirement not in UNBOUNDED:
        sys.exit(f"pyproject.toml: '{requirement}' has no lowest version. Add one with >=.")
    return exact


def run_demo(environment: Path, scratch: Path) -> None:
    settings = tomllib.loads((PROJECT / "pyproject.toml").read_text(encoding="utf-8"))
    pins = [pinned(requirement) for requirement in settings["project"]["dependencies"]]
    print("Lowest versions:", *pins, flush=True)
    venv.create(environment, with_pip=True)
    programs = environment / ("Scripts" if os.name == "nt" else "bin")
    variables = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    install = ["-m", "pip", "install", "--quiet", "--no-compile", "--only-binary", ":all:"]
    for command in (
        [programs / "python", *install, *pins, PROJECT],
        [programs / "sleep-fusion", "demo", scratch / "demo"],
    ):
        if status := subprocess.run(command, cwd=scratch, env=variables).returncode:
            sys.exit(f"On the lowest versions, {command[0].name} ended with status {status}.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        kept = Path(sys.argv[1]).resolve() if sys.argv[1:] else None
        run_demo(kept or Path(folder, "venv"), Path(folder))
