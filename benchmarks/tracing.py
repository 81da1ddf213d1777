"""Times `prove` on a hand-made copy of curl, and compares that with one `git log` of curl's whole history.

Run it in the same environment as run.py. It needs a clone of curl with its tags, which git fetches from in place of
curl's real URL.
"""

from __future__ import annotations

import argparse
import json
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from run import GIT, OURS, Command, output, peak_megabytes, row

LEAD = "https://github.com/curl/curl"
LOG = ["git", "log", "--all", "--raw", "--no-abbrev", "--no-renames"]  # the quickest way to list the history
ROUNDS = 5


def stand_in(clone: Path, scratch: Path) -> None:
    settings = f'[url "{clone.as_uri()}"]\ninsteadOf = {LEAD}\n[uploadpack]\nallowFilter = true\n'
    (scratch / "gitconfig").write_text(settings + "allowAnySHA1InWant = true\n[safe]\ndirectory = *\n")
    os.environ.update(GIT_CONFIG_GLOBAL=str(scratch / "gitconfig"), XDG_CACHE_HOME=str(scratch / "cache"))


def hand_made_copy(clone: Path, tag: str, project: Path, one_edited_in: int) -> None:
    home = project / "third_party/curl"
    home.mkdir(parents=True)
    archive = subprocess.run(["git", "archive", tag, "include", "lib", "COPYING"], cwd=clone, capture_output=True)
    subprocess.run(["tar", "x"], cwd=home, input=archive.stdout, check=True)
    for path in sorted(home.rglob("*.[ch]"))[::one_edited_in]:
        path.write_bytes(path.read_bytes() + b"/* ours */\n")
    output([*GIT, "init"], project)
    output([*GIT, "add", "--force", "."], project)
    output([OURS, "init"], project)
    output([*GIT, "add", "swhid.lock"], project)
    output([*GIT, "commit", "-m", "copy"], project)


def seconds(command: Command, cwd: Path) -> float:
    start = time.perf_counter()
    subprocess.run(command, cwd=cwd, check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - start


def measure(label: str, clone: Path, tag: str, project: Path) -> None:
    def prove(is_cached: bool) -> float:
        output(["git", "checkout", "swhid.lock"], project)
        if not is_cached:
            shutil.rmtree(os.environ["XDG_CACHE_HOME"], ignore_errors=True)
        return seconds([OURS, "prove"], project)

    jobs: list[Callable[[], float]] = [lambda: prove(False), lambda: prove(True), lambda: seconds(LOG, clone)]
    rounds = [[job() for job in jobs] for _ in range(ROUNDS)]
    (found,) = json.loads(output([OURS, "list", "--format", "json"], project))["components"]
    if found["commit"] != output(["git", "rev-parse", f"{tag}^{{commit}}"], clone):
        sys.exit(f"{tag} was traced to {found['version']}")
    first, cached, log = map(statistics.median, zip(*rounds, strict=True))
    row(f"{label}, with the fetch", first, "git log", log)
    row(f"{label}, history in the cache", cached, "git log", log)
    output(["git", "checkout", "swhid.lock"], project)
    print(f"| peak memory | {peak_megabytes([OURS, 'prove'], project):.0f} MB | | |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clone", type=lambda path: Path(path).resolve())
    parser.add_argument("--tag", default="curl-7_88_1")
    arguments = parser.parse_args()
    print("| Job | swhid-ci | Peer | Ratio |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        stand_in(arguments.clone, Path(scratch))
        for label, one_edited_in in (("a tenth of the files edited", 10), ("all edited", 1)):
            project = Path(scratch, str(one_edited_in))
            hand_made_copy(arguments.clone, arguments.tag, project, one_edited_in)
            measure(label, arguments.clone, arguments.tag, project)


if __name__ == "__main__":
    main()
