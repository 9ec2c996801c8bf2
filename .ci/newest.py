"""Run the demo, and the tests of video and export, on the newest Python and libraries.

    python .ci/newest.py [FOLDER]    keeps the environment in FOLDER, for looking into a failure

The Python is conda-forge's newest for which h5py has a wheel; it is the last dependency to follow
a release. All libraries come as wheels, as a user without a compiler gets them.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

PROJECT = Path(__file__).resolve().parent.parent
OLDEST_MINOR = 14  # the check never falls back behind the newest Python that the README names
TESTS = (
    "tests/importers/test_video.py",
    "tests/importers/test_timing.py",
    "tests/importers/test_sound.py",
    "tests/fusion/export",
    "tests/fusion/review/test_media.py",
)


def newest_python(create: list[str | Path], scratch: Path) -> str:
    plan = subprocess.run([*create, "--dry-run", "--json", "python"], capture_output=True)
    if plan.returncode:
        sys.exit(f"micromamba found no Python:\n{plan.stderr.decode()}")
    packages = json.loads(plan.stdout)["actions"]["LINK"]
    newest = next(package["version"] for package in packages if package["name"] == "python")
    download = [sys.executable, "-m", "pip", "download", "--no-deps", "--only-binary", ":all:"]
    for minor in range(int(newest.split(".")[1]), OLDEST_MINOR - 1, -1):
        asked = [*download, "--python-version", f"3.{minor}", "h5py"]
        if not subprocess.run(asked, cwd=scratch, capture_output=True).returncode:
            return f"3.{minor}"
        print(f"h5py has no wheel for Python 3.{minor}.")
    sys.exit(f"h5py has no wheel for Python 3.{OLDEST_MINOR}, which the README names.")


def run_checks(environment: Path, scratch: Path) -> None:
    if not shutil.which("micromamba"):
        sys.exit("The check on the newest Python needs micromamba on the PATH.")
    create = ["micromamba", "create", "--yes", "--quiet", "-p", environment, "-c", "conda-forge"]
    version, python = newest_python(create, scratch), environment / "bin/python"
    print("Newest Python:", version, flush=True)
    variables = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    install = ["-m", "pip", "install", "--quiet", "--no-compile", "--only-binary", ":all:"]
    for command in (
        [*create, f"python={version}", "pip"],
        [python, *install, f"{PROJECT}[test]"],
        [environment / "bin/sleep-fusion", "demo", scratch / "demo"],
        [python, "-m", "pytest", "-q", "-n", "2", *(PROJECT / name for name in TESTS)],
    ):
        if status := subprocess.run(command, cwd=scratch, env=variables).returncode:
            sys.exit(f"On Python {version}, {Path(command[0]).name} ended with status {status}.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        kept = Path(sys.argv[1]).resolve() if sys.argv[1:] else None
        run_checks(kept or Path(folder, "python"), Path(folder))
