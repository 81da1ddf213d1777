"""Locks a copy of the C example, edits it, and shows the commit being blocked. Needs swhid-ci on PATH."""

from __future__ import annotations

import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

HERE = Path(__file__).resolve().parent


def run(project: Path, line: str, expect: int = 0, show: bool = True) -> None:
    done = subprocess.run(shlex.split(line), cwd=project, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    if show or done.returncode != expect:
        print(f"$ {line}\n{done.stdout}", end="")
    if done.returncode != expect:
        sys.exit(f"expected exit {expect}, got {done.returncode}")


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        project = Path(scratch)
        shutil.copytree(HERE / "vendored-c" / "vendor", project / "vendor")
        run(project, "git init", show=False)
        settings = {"user.name": "demo", "user.email": "demo@example.org", "commit.gpgSign": "false"}
        for key, value in (settings | {"core.hooksPath": str(HERE.parent / "hooks")}).items():
            run(project, shlex.join(["git", "config", key, value]), show=False)
        run(project, "swhid-ci add vendor/clamp")
        run(project, "git add .")
        run(project, "git commit -qm 'Lock vendored code'")

        source = project / "vendor" / "clamp" / "clamp.c"
        source.write_bytes(source.read_bytes().replace(b"value > high", b"value < high"))
        print("# one byte of vendor/clamp/clamp.c is changed")
        run(project, "git commit -qam 'Tidy up'", expect=1)
        run(project, "git restore --source=HEAD --staged --worktree -- vendor/clamp/clamp.c")
        run(project, "swhid-ci verify")


if __name__ == "__main__":
    main()
