"""Sets up a virtual environment in the checkout, and runs the demo or the checks in it.

python scripts/dev.py demo
python scripts/dev.py check [pytest arguments]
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


def python(*arguments: str) -> None:
    environment = os.environ | {"PATH": f"{PROGRAMS}{os.pathsep}{os.environ.get('PATH', '')}"}
    if status := subprocess.call([str(PROGRAMS / "python"), *arguments], cwd=ROOT, env=environment):
        sys.exit(status)


def main(task: str = "", *pytest_arguments: str) -> None:
    if task not in ("demo", "check"):
        sys.exit(__doc__)
    if not (HOME / "pyvenv.cfg").exists():
        venv.create(HOME, with_pip=True, symlinks=os.name != "nt")
    python("-m", "pip", "install", "--quiet", "--editable", ".[dev]" if task == "check" else ".")
    if task == "demo":
        python("examples/demo.py")
    else:
        python("-m", "ruff", "check", ".")
        python("-m", "ruff", "format", "--check", ".")
        python("-m", "mypy", "--strict", "swhid_ci")
        python("-m", "pytest", "--numprocesses=auto", "--dist=loadfile", *pytest_arguments)


if __name__ == "__main__":
    main(*sys.argv[1:])
