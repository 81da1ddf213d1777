"""Demonstrates swhid-ci, from `init` to `review`, on botocore 1.5.0, which vendors libraries by hand.

It needs pip, and swhid-ci on PATH.
"""

from __future__ import annotations

import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path


def run(project: Path, line: str, expect: int = 0, show: bool = True) -> None:
    done = subprocess.run(shlex.split(line), cwd=project, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    if show or done.returncode != expect:
        print(f"$ {line}\n{done.stdout}", end="")
    if done.returncode != expect:
        sys.exit(f"expected exit {expect}, got {done.returncode}")


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        project = Path(scratch, "botocore")
        download = [sys.executable, "-m", "pip", "download", "--no-deps", "--only-binary=:all:", "botocore==1.5.0"]
        run(Path(scratch), shlex.join(download), show=False)
        shutil.unpack_archive(next(Path(scratch).glob("*.whl")), project, "zip")
        shutil.rmtree(next(project.glob("*.dist-info")))  # botocore's repository has no such directory
        run(project, "git init", show=False)
        settings = {"user.name": "demo", "user.email": "demo@example.org", "commit.gpgSign": "false"}
        for key, value in (settings | {"core.hooksPath": ".git/hooks"}).items():
            run(project, shlex.join(["git", "config", key, value]), show=False)
        run(project, "swhid-ci init")
        run(project, "swhid-ci prove")
        run(project, "swhid-ci prove --diff --reason 'as it was found'")
        run(project, "swhid-ci install-hooks")
        run(project, "git add .")
        run(project, "git commit -qm 'Lock vendored code'")

        with (project / "botocore/vendored/requests/api.py").open("ab") as source:
            source.write(b"import evil\n")
        print("# someone adds a line to the vendored requests")
        run(project, "git commit -qam 'Tidy up'", expect=1)
        print("# they regenerate the lock to get past the hook, but the review still shows the line")
        run(project, "swhid-ci lock --reason tidying")
        run(project, "git commit -qam 'Tidy up'")
        run(project, "swhid-ci review HEAD~", expect=1)


if __name__ == "__main__":
    main()
