"""Measures how often a search proves the right release of an altered copy, and how often a wrong one.

python benchmarks/versions.py [--copies N] [--seed N] REPOSITORY[:FOLDER,...]...

Each REPOSITORY is a local git repository of a C, C++ or Python library. A copy is the source files in each FOLDER of
one of its releases, altered at random. `swhid-ci add --upstream` then searches an upstream that has that release, or
one from which it was withheld. swhid-ci, clang-format and ruff must be on PATH. It exits 1 if a target is missed.
"""

from __future__ import annotations

import argparse
import json
import os
import random
import re
import subprocess
import sys
import tempfile
from collections import Counter, defaultdict
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

SOURCE = re.compile(r"\.(c|h|cc|cpp|hpp|py)$")
RELEASE_TAG = re.compile(r"(?:[A-Za-z]+[-_]?)?(\d+(?:[._]\d+)+)(?:-release)?")
NEWEST_RELEASES = 20  # of each library, that are copied
LEAST_PROVEN = 0.85

# The upstreams that are searched. A registry, or a repository of imported archives, has releases alone.
WITH_RELEASE = ("whole history", "releases alone")
WITHOUT_RELEASE = ("its tag deleted", "releases alone, without it", "history ends before it")

Files = dict[str, bytes]


def git(folder: Path, *arguments: str, stdin: bytes = b"", **variables: str) -> bytes:
    environment = os.environ | variables
    command = ["git", "-C", str(folder), *arguments]
    return subprocess.run(command, input=stdin, capture_output=True, check=True, env=environment).stdout


class Library:
    def __init__(self, argument: str) -> None:
        path, _, folders = argument.partition(":")
        self.folders = [f"{folder or '.'}/" for folder in folders.split(",")]
        self.path = Path(path).resolve()
        self.name = re.sub(r"\W+", "-", "-".join(self.path.parts[-2:]))
        self.tags = git(self.path, "tag").decode().split()
        numbered = {self._numbers(tag): tag for tag in self.tags if RELEASE_TAG.fullmatch(tag)}
        self.releases = [numbered[numbers] for numbers in sorted(numbered)]
        self.copied = [tag for tag in self.releases[1:][-NEWEST_RELEASES:] if self.ids_at(tag)]

    @staticmethod
    def _numbers(tag: str) -> tuple[int, ...]:
        return tuple(map(int, re.split("[._]", RELEASE_TAG.fullmatch(tag)[1])))

    def ids_at(self, ref: str, repository: Path | None = None) -> dict[str, str]:
        """Return the id of each source file that lies directly in one of the library's folders."""
        listed = git(repository or self.path, "ls-tree", "-z", ref, "--", *self.folders).decode().split("\0")[:-1]
        rows = (row.split(None, 3) for row in listed)
        return {path: blob for mode, _, blob, path in rows if mode.startswith("100") and SOURCE.search(path)}

    def files_at(self, ref: str, repository: Path | None = None) -> Files:
        ids = self.ids_at(ref, repository)
        return {name: git(self.path, "cat-file", "blob", blob) for name, blob in ids.items()}

    def commit_of(self, tag: str) -> str:
        return git(self.path, "rev-parse", f"{tag}^{{commit}}").decode().strip()

    def make_upstream(self, kind: str, release: str, folder: Path) -> None:
        """Make a repository that shares this one's objects."""
        git(folder.parent, "clone", "-q", "--bare", "--shared", str(self.path), folder.name)
        git(folder, "config", "uploadpack.allowFilter", "true")
        git(folder, "config", "uploadpack.allowAnySHA1InWant", "true")
        if kind == "whole history":
            return
        if kind == "its tag deleted":
            git(folder, "tag", "-d", *git(folder, "tag", "--points-at", self.commit_of(release)).decode().split())
            return
        refs = git(folder, "for-each-ref", "--format=delete %(refname)")
        git(folder, "update-ref", "--no-deref", "--stdin", stdin=refs)
        git(folder, "symbolic-ref", "HEAD", "refs/heads/main")
        earlier = self.releases[: self.releases.index(release)]
        if kind == "history ends before it":
            commits = {tag: self.commit_of(tag) for tag in earlier}
        else:
            commits = self._one_commit_each(
                folder, [tag for tag in self.releases if kind in WITH_RELEASE or tag != release]
            )
        updates = [f"create refs/tags/{tag} {commit}\n" for tag, commit in commits.items()]
        updates.append(f"create refs/heads/main {list(commits.values())[-1]}\n")
        git(folder, "update-ref", "--stdin", stdin="".join(updates).encode())

    def _one_commit_each(self, folder: Path, tags: list[str]) -> dict[str, str]:
        commits, parent = {}, []
        for tag in tags:
            commits[tag] = git(folder, "commit-tree", *parent, "-m", tag, self._tree_of(tag)).decode().strip()
            parent = ["-p", commits[tag]]
        return commits

    def _tree_of(self, tag: str) -> str:
        return git(self.path, "rev-parse", f"{tag}^{{tree}}").decode().strip()


def edited(files: Files, chance: random.Random) -> Files:
    """Insert, delete and change runs of lines in about half of the files."""
    result = dict(files)
    for name in chance.sample(sorted(files), max(1, len(files) // 2)):
        lines = files[name].splitlines(keepends=True)
        for _ in range(chance.randint(1, 5)):
            start, length = chance.randrange(len(lines) + 1), chance.randint(1, 6)
            ours = [b"local_%x();\n" % chance.getrandbits(32) for _ in range(length)]
            kind = chance.choice(["insert", "delete", "change"])
            lines[start : start + (0 if kind == "insert" else length)] = [] if kind == "delete" else ours
        result[name] = b"".join(lines)
    return result


def reformatted(files: Files, chance: random.Random) -> Files:
    """Run a real formatter over every file."""
    style = chance.choice(["LLVM", "Google", "Mozilla", "WebKit", "GNU"])
    result = {}
    for name, data in files.items():
        if name.endswith(".py"):
            command = ["ruff", "format", "--isolated", "--line-length=100", "-"]
        else:
            command = ["clang-format", f"--style={style}", f"--assume-filename={name}"]
        done = subprocess.run(command, input=data, capture_output=True, check=False)
        result[name] = data if done.returncode else done.stdout
    return result


def prefixed(files: Files, chance: random.Random) -> Files:
    """Give a prefix to the macros that the library defines, and to the functions that it calls more than once."""
    text = b"\n".join(files.values())
    calls = Counter(re.findall(rb"\b([A-Za-z_]\w{6,})\s*\(", text))
    names = {name for name, times in calls.items() if times > 1} | set(re.findall(rb"#\s*define\s+(\w{4,})", text))
    prefix = chance.choice([b"my_", b"app_", b"vnd"])

    def renamed(found: re.Match[bytes]) -> bytes:
        name = found[0]
        if name not in names or name == b"defined":
            return name
        return (prefix.upper() if name.isupper() else prefix) + name

    return {name: re.sub(rb"\b[A-Za-z_]\w*", renamed, data) for name, data in files.items()}


def pruned(files: Files, chance: random.Random) -> Files:
    """Leave out up to half of the files. The one that states the version may be among them."""
    kept = chance.sample(sorted(files), len(files) - chance.randint(0, len(files) // 2))
    return {name: files[name] for name in kept}


ALTERATIONS = (pruned, prefixed, reformatted, edited)


class Trial(NamedTuple):
    library: Library
    release: str
    upstream: str
    seed: str


class Result(NamedTuple):
    outcome: str
    description: str


def run_trial(trial: Trial) -> Result:
    library, chance = trial.library, random.Random(trial.seed)
    files = library.files_at(trial.release)
    alterations = [each for each in ALTERATIONS if chance.random() < 0.5] or [chance.choice(ALTERATIONS)]
    for alter in alterations:
        files = alter(files, chance)
    with tempfile.TemporaryDirectory() as scratch:
        upstream, project = Path(scratch, "upstream"), Path(scratch, "project")
        library.make_upstream(trial.upstream, trial.release, upstream)
        for name, data in files.items():
            (project / "lib" / name).parent.mkdir(parents=True, exist_ok=True)
            (project / "lib" / name).write_bytes(data)
        listed, said = search(project, upstream, Path(scratch, "cache"))
        outcome = judge(trial, listed, said, upstream, set(files))
    how = "+".join(each.__name__ for each in alterations)
    return Result(outcome, f"{library.name} {trial.release}, {how}, {trial.upstream} [{trial.seed}]: {said}")


def search(project: Path, upstream: Path, cache: Path) -> tuple[dict, str]:
    """Return what `list` says of the copy, and a line on it for people."""
    options = {"cwd": project, "capture_output": True, "text": True, "env": os.environ | {"XDG_CACHE_HOME": str(cache)}}
    git(project, "init", "-q")
    added = subprocess.run(["swhid-ci", "add", "lib", "--upstream", str(upstream), "--reason", "test"], **options)
    if added.returncode:
        return {}, added.stderr.strip()
    (listed,) = json.loads(subprocess.run(["swhid-ci", "list", "--format", "json"], **options).stdout)["components"]
    doubts = [line for line in added.stdout.splitlines() if "no proven version" in line]
    return listed, doubts[0] if doubts else listed["version"]


def judge(trial: Trial, listed: dict, said: str, upstream: Path, names: set[str]) -> str:
    """Name the outcome. Another commit or release is right only if the copied files have the same code in both."""
    if listed.get("version_basis") != "proven":
        return "tied" if "equally well" in said else "not proven"
    if listed["version"] == trial.release:
        return "proven"
    ours = trial.library.files_at(trial.release)
    theirs = trial.library.files_at(listed["commit"], upstream)
    is_same = all(without_formatting(ours[name]) == without_formatting(theirs.get(name, b"")) for name in names)
    return "same files" if is_same else "WRONG"


def without_formatting(data: bytes) -> bytes:
    """Drop white space, and the marks with which a wrapped comment or macro continues."""
    return re.sub(rb"\\\n|\n\s*\*(?=\s)|\s", b"", data)


def trials(libraries: list[Library], copies: int, seed: int) -> list[Trial]:
    """Half of the copies are searched for in an upstream that has their release."""
    chance, found = random.Random(seed), []
    for number in range(copies):
        library = libraries[number // 2 % len(libraries)]
        upstream = chance.choice(WITHOUT_RELEASE if number % 2 else WITH_RELEASE)
        found.append(Trial(library, chance.choice(library.copied), upstream, f"{seed}-{number}"))
    return found


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("repositories", nargs="+", metavar="REPOSITORY[:FOLDER,...]")
    parser.add_argument("--copies", type=int, default=400)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--only", nargs="+", metavar="ID", help="run only the trials with these ids")
    options = parser.parse_args()
    for role in ("AUTHOR", "COMMITTER"):
        os.environ |= {f"GIT_{role}_NAME": "benchmark", f"GIT_{role}_EMAIL": "benchmark@example.invalid"}
    chosen = trials(list(map(Library, options.repositories)), options.copies, options.seed)
    chosen = [trial for trial in chosen if not options.only or trial.seed in options.only]
    totals: dict[str, Counter[str]] = defaultdict(Counter)
    with ThreadPoolExecutor(os.cpu_count()) as executor:
        for trial, result in zip(chosen, executor.map(run_trial, chosen), strict=True):
            totals[trial.upstream][result.outcome] += 1
            if result.outcome == "WRONG" or (result.outcome == "not proven" and trial.upstream in WITH_RELEASE):
                print(f"{result.outcome}: {result.description}", flush=True)
    for upstream in (*WITH_RELEASE, *WITHOUT_RELEASE):
        print(f"{upstream}: {dict(sorted(totals[upstream].items()))}")
    present = sum((totals[upstream] for upstream in WITH_RELEASE), Counter[str]())
    wrong = sum(counts["WRONG"] for counts in totals.values())
    share = present["proven"] / max(present.total(), 1)
    print(f"wrong: {wrong} of {len(chosen)}")
    print(f"proven where the release is there: {present['proven']} of {present.total()} ({share:.0%})")
    return int(wrong > 0 or share < LEAST_PROVEN)


if __name__ == "__main__":
    sys.exit(main())
