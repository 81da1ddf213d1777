"""Sets up a virtual environment in the checkout, and runs the demo or the checks in it.

python scripts/dev.py demo
python scripts/dev.py quick [pytest arguments]   linters, types, and a sample of the tests that install nothing
python scripts/dev.py check [pytest arguments]   the same, with all the tests
"""

from __future__ import annotations

import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
HOME = ROOT / f".venv-{sys.version_info.major}.{sys.version_info.minor}"
PROGRAMS = HOME / ("Scripts" if os.name == "nt" else "bin")
SHARED_MEMORY = "/dev/shm"
SPACE_FOR_TESTS = 4 * 2**30  # bytes


def run(program: str, *arguments: str) -> None:
    environment = os.environ | {"PATH": f"{PROGRAMS}{os.pathsep}{os.environ.get('PATH', '')}"}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # the tests start the program thousands of times
    if status := subprocess.call([str(PROGRAMS / program), *arguments], cwd=ROOT, env=environment):
        sys.exit(status)


def prefer_memory_for_temporary_files() -> None:
    """Point TMPDIR at /dev/shm, if that is large and allows programs. The tests write and sync many small files."""
    if sys.platform != "linux" or "TMPDIR" in os.environ or not os.access(SHARED_MEMORY, os.W_OK):
        return
    space = os.statvfs(SHARED_MEMORY)
    if space.f_bavail * space.f_frsize >= SPACE_FOR_TESTS and not space.f_flag & os.ST_NOEXEC:
        os.environ["TMPDIR"] = SHARED_MEMORY


def install(requirement: str) -> None:
    """Create the virtual environment and install the requirement, unless it and pyproject.toml are unchanged."""
    if not (HOME / "pyvenv.cfg").exists():
        venv.create(HOME, with_pip=True, symlinks=os.name != "nt")
    stamp, wanted = HOME / "installed", requirement.encode() + (ROOT / "pyproject.toml").read_bytes()
    if not (stamp.exists() and stamp.read_bytes() == wanted):
        run("python", "-m", "pip", "install", "--quiet", "--editable", requirement)
        stamp.write_bytes(wanted)


def main(task: str = "", *pytest_arguments: str) -> None:
    if task not in ("demo", "quick", "check"):
        sys.exit(__doc__)
    install("." if task == "demo" else ".[dev]")
    if task == "demo":
        run("python", "examples/demo.py")
        return
    run("ruff", "check", ".")
    run("ruff", "format", "--check", ".")
    run("lint-imports")
    run("mypy", "--strict", "swhid_ci")
    selection = ["-m", "not index and not installs", "--sample"] if task == "quick" else []
    prefer_memory_for_temporary_files()
    run(
        "python",
        "-m",
        "pytest",
        "--numprocesses=auto",
        "--dist=worksteal",
        "--override-ini=tmp_path_retention_policy=failed",
        *selection,
        *pytest_arguments,
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
