"""Measures how often a search proves the right release of an altered copy, and how often a wrong one.

    python benchmarks/versions.py [--copies N] [--seed N] REPOSITORY[:DIRECTORY,...]...

Each REPOSITORY is a local git repository of a C, C++ or Python library. A trial takes the source files in each
DIRECTORY of one release, and alters them at random. `swhid-ci add --upstream` then searches an upstream that has that
release, or one from which the release is withheld.

swhid-ci, clang-format and ruff must be on PATH. The exit code is 1 if any version is wrong, or too few are proven.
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

SOURCE_FILE = re.compile(r"\.(c|h|cc|cpp|hpp|py)$")
RELEASE_TAG = re.compile(r"(?:[A-Za-z]+[-_]?)?(\d+(?:[._]\d+)+)(?:-release)?")  # v1.3, R_2_7_3, popt-1.19-release
MAX_RELEASES = 20  # only the newest releases of each library are copied
MIN_PROVEN_FRACTION = 0.85

# The kinds of upstream. One with "releases alone" has a commit for each release, and so resembles a registry.
WHOLE_HISTORY = "whole history"
RELEASES_ONLY = "releases alone"
TAG_DELETED = "its tag deleted"
RELEASE_MISSING = "releases alone, without it"
HISTORY_CUT = "history ends before it"
WITH_RELEASE = (WHOLE_HISTORY, RELEASES_ONLY)
WITHOUT_RELEASE = (TAG_DELETED, RELEASE_MISSING, HISTORY_CUT)

# The outcomes of a trial. "Same code" means that something other than the true release was proven, but that the copied
# files are the same in both. A newer release is the least harmless of those, because it may clear advisories.
PROVEN = "proven"
TIED = "tied"
NOT_PROVEN = "not proven"
SAME_CODE_COMMIT = "same code, untagged commit"
SAME_CODE_OLDER = "same code, older release"
SAME_CODE_NEWER = "same code, newer release"
WRONG = "WRONG"

Files = dict[str, bytes]


def git(directory: Path, *arguments: str, stdin: bytes = b"") -> bytes:
    """Run git and return its output."""
    command = ["git", "-C", str(directory), *arguments]
    return subprocess.run(command, input=stdin, capture_output=True, check=True).stdout


def version_numbers(tag: str) -> tuple[int, ...] | None:
    """Return the numbers of a release tag, or None for any other name."""
    match = RELEASE_TAG.fullmatch(tag)
    if match is None:
        return None
    return tuple(int(number) for number in re.split("[._]", match[1]))


class Library:
    """A library's repository, from a REPOSITORY[:DIRECTORY,...] argument."""

    def __init__(self, argument: str) -> None:
        path, _, directories = argument.partition(":")
        self.directories = [f"{directory or '.'}/" for directory in directories.split(",")]
        self.path = Path(path).resolve()
        self.name = re.sub(r"\W+", "-", "-".join(self.path.parts[-2:]))

        tags_by_numbers = {}
        for tag in git(self.path, "tag").decode().split():
            numbers = version_numbers(tag)
            if numbers is not None:
                tags_by_numbers[numbers] = tag
        self.releases = [tags_by_numbers[numbers] for numbers in sorted(tags_by_numbers)]
        # The first release is never copied, because no history would be left if it were withheld.
        recent = self.releases[1:][-MAX_RELEASES:]
        self.releases_to_copy = [tag for tag in recent if self.blob_ids_at(tag)]

    def blob_ids_at(self, ref: str, repository: Path | None = None) -> dict[str, str]:
        """Return the id of each source file that is directly in one of the library's directories."""
        output = git(repository or self.path, "ls-tree", "-z", ref, "--", *self.directories)
        blob_ids = {}
        for line in output.decode().split("\0")[:-1]:
            mode, _, blob_id, path = line.split(None, 3)
            if mode.startswith("100") and SOURCE_FILE.search(path):
                blob_ids[path] = blob_id
        return blob_ids

    def files_at(self, ref: str, repository: Path | None = None) -> Files:
        """Return the source files at a ref. `repository` is an upstream from `make_upstream` that has the ref."""
        blob_ids = self.blob_ids_at(ref, repository)
        return {path: git(self.path, "cat-file", "blob", blob_id) for path, blob_id in blob_ids.items()}

    def make_upstream(self, kind: str, release: str, upstream: Path) -> None:
        """Make an upstream of the given kind at the path `upstream`. It shares this repository's objects."""
        git(upstream.parent, "clone", "-q", "--bare", "--shared", str(self.path), upstream.name)
        git(upstream, "config", "uploadpack.allowFilter", "true")
        git(upstream, "config", "uploadpack.allowAnySHA1InWant", "true")
        if kind == WHOLE_HISTORY:
            return
        if kind == TAG_DELETED:
            tags = git(upstream, "tag", "--points-at", self._resolve(release, "commit")).decode().split()
            git(upstream, "tag", "-d", *tags)
            return

        # The other kinds replace all refs.
        deletions = git(upstream, "for-each-ref", "--format=delete %(refname)")
        git(upstream, "update-ref", "--no-deref", "--stdin", stdin=deletions)
        git(upstream, "symbolic-ref", "HEAD", "refs/heads/main")
        if kind == HISTORY_CUT:
            earlier = self.releases[: self.releases.index(release)]
            commits = {tag: self._resolve(tag, "commit") for tag in earlier}
        elif kind == RELEASE_MISSING:
            commits = self._commit_each_release(upstream, [tag for tag in self.releases if tag != release])
        else:
            commits = self._commit_each_release(upstream, self.releases)
        updates = [f"create refs/tags/{tag} {commit}\n" for tag, commit in commits.items()]
        updates.append(f"create refs/heads/main {list(commits.values())[-1]}\n")
        git(upstream, "update-ref", "--stdin", stdin="".join(updates).encode())

    def _commit_each_release(self, upstream: Path, tags: list[str]) -> dict[str, str]:
        """Make a linear history with one commit for each tag, and return the commit ids by tag."""
        commits = {}
        parent_option: list[str] = []
        for tag in tags:
            output = git(upstream, "commit-tree", *parent_option, "-m", tag, self._resolve(tag, "tree"))
            commits[tag] = output.decode().strip()
            parent_option = ["-p", commits[tag]]
        return commits

    def _resolve(self, tag: str, object_type: str) -> str:
        return git(self.path, "rev-parse", f"{tag}^{{{object_type}}}").decode().strip()


def edited(files: Files, rng: random.Random) -> Files:
    """Insert, delete and change runs of lines in about half of the files."""
    result = dict(files)
    for name in rng.sample(sorted(files), max(1, len(files) // 2)):
        lines = files[name].splitlines(keepends=True)
        for _ in range(rng.randint(1, 5)):
            start = rng.randrange(len(lines) + 1)
            length = rng.randint(1, 6)
            new_lines = [b"local_%x();\n" % rng.getrandbits(32) for _ in range(length)]
            kind = rng.choice(["insert", "delete", "change"])
            if kind != "insert":
                del lines[start : start + length]
            if kind != "delete":
                lines[start:start] = new_lines
        result[name] = b"".join(lines)
    return result


def reformatted(files: Files, rng: random.Random) -> Files:
    """Run a real formatter over every file. A file that the formatter rejects stays as it is."""
    style = rng.choice(["LLVM", "Google", "Mozilla", "WebKit", "GNU"])
    result = {}
    for name, data in files.items():
        if name.endswith(".py"):
            command = ["ruff", "format", "--isolated", "--line-length=100", "-"]
        else:
            command = ["clang-format", f"--style={style}", f"--assume-filename={name}"]
        process = subprocess.run(command, input=data, capture_output=True, check=False)
        result[name] = process.stdout if process.returncode == 0 else data
    return result


def prefixed(files: Files, rng: random.Random) -> Files:
    """Add a prefix to the macros that the library defines, and to the functions that it calls more than once."""
    text = b"\n".join(files.values())
    calls = Counter(re.findall(rb"\b([A-Za-z_]\w{6,})\s*\(", text))
    functions = {name for name, times in calls.items() if times > 1}
    macros = set(re.findall(rb"#\s*define\s+(\w{4,})", text))
    names = (functions | macros) - {b"defined"}
    prefix = rng.choice([b"my_", b"app_", b"vnd"])

    def rename(match: re.Match[bytes]) -> bytes:
        name = match[0]
        if name not in names:
            return name
        if name.isupper():
            return prefix.upper() + name
        return prefix + name

    return {name: re.sub(rb"\b[A-Za-z_]\w*", rename, data) for name, data in files.items()}


def pruned(files: Files, rng: random.Random) -> Files:
    """Leave out up to half of the files. The one that states the version may be among them."""
    kept = rng.sample(sorted(files), len(files) - rng.randint(0, len(files) // 2))
    return {name: files[name] for name in kept}


ALTERATIONS = (pruned, prefixed, reformatted, edited)


class Trial(NamedTuple):
    """One copy to make and search for."""

    library: Library
    release: str
    upstream_kind: str
    id: str  # also the seed for its alterations


class Result(NamedTuple):
    """The outcome of a trial, and a line that describes the trial."""

    outcome: str
    description: str


def make_trials(libraries: list[Library], copies: int, seed: int) -> list[Trial]:
    """Take the libraries in turn, with two trials each: one with the release in upstream, and one without."""
    rng = random.Random(seed)
    trials = []
    for number in range(copies):
        library = libraries[number // 2 % len(libraries)]
        upstream_kind = rng.choice(WITHOUT_RELEASE if number % 2 else WITH_RELEASE)
        trials.append(Trial(library, rng.choice(library.releases_to_copy), upstream_kind, f"{seed}-{number}"))
    return trials


def run_trial(trial: Trial) -> Result:
    """Make the altered copy and its upstream in a temporary directory, and search for the copy."""
    rng = random.Random(trial.id)
    alterations = [alter for alter in ALTERATIONS if rng.random() < 0.5]
    if not alterations:
        alterations = [rng.choice(ALTERATIONS)]
    files = trial.library.files_at(trial.release)
    for alter in alterations:
        files = alter(files, rng)

    with tempfile.TemporaryDirectory() as scratch:
        upstream = Path(scratch, "upstream")
        project = Path(scratch, "project")
        trial.library.make_upstream(trial.upstream_kind, trial.release, upstream)
        for name, data in files.items():
            path = project / "lib" / name
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(data)
        listed, summary = search(project, upstream, Path(scratch, "cache"))
        outcome = classify(trial, listed, summary, upstream, set(files))

    how = "+".join(alter.__name__ for alter in alterations)
    description = f"{trial.library.name} {trial.release}, {how}, {trial.upstream_kind} [{trial.id}]: {summary}"
    return Result(outcome, description)


def search(project: Path, upstream: Path, cache: Path) -> tuple[dict, str]:
    """Run `add --upstream`. Return the copy's item in `list`, and its version or else why it has none."""
    environment = os.environ | {"XDG_CACHE_HOME": str(cache)}

    def swhid_ci(*arguments: str) -> subprocess.CompletedProcess[str]:
        return subprocess.run(["swhid-ci", *arguments], cwd=project, capture_output=True, text=True, env=environment)

    git(project, "init", "-q")
    added = swhid_ci("add", "lib", "--upstream", str(upstream), "--reason", "test")
    if added.returncode != 0:
        return {}, added.stderr.strip()
    (listed,) = json.loads(swhid_ci("list", "--format", "json").stdout)["components"]
    for line in added.stdout.splitlines():
        if "no proven version" in line:
            return listed, line
    return listed, listed["version"]


def classify(trial: Trial, listed: dict, summary: str, upstream: Path, copied_names: set[str]) -> str:
    """Return the outcome of a trial."""
    if listed.get("version_basis") != "proven":
        return TIED if "equally well" in summary else NOT_PROVEN
    if listed["version"] == trial.release:
        return PROVEN

    true_files = trial.library.files_at(trial.release)
    proven_files = trial.library.files_at(listed["commit"], upstream)
    for name in copied_names:
        if without_formatting(true_files[name]) != without_formatting(proven_files.get(name, b"")):
            return WRONG

    if listed["version"] == listed["commit"]:
        return SAME_CODE_COMMIT
    # A tag that cannot be ordered counts as newer, which is the worse outcome.
    numbers = version_numbers(listed["version"])
    if numbers is not None and numbers < version_numbers(trial.release):
        return SAME_CODE_OLDER
    return SAME_CODE_NEWER


def without_formatting(data: bytes) -> bytes:
    """Drop white space, and the marks with which a wrapped comment or macro continues."""
    return re.sub(rb"\\\n|\n\s*\*(?=\s)|\s", b"", data)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("repositories", nargs="+", metavar="REPOSITORY[:DIRECTORY,...]")
    parser.add_argument("--copies", type=int, default=400)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--only", nargs="+", metavar="ID", help="run only the trials with these ids")
    parser.add_argument("--jobs", type=int, default=os.cpu_count(), help="how many trials to run at once")
    options = parser.parse_args()
    for role in ("AUTHOR", "COMMITTER"):
        os.environ |= {f"GIT_{role}_NAME": "benchmark", f"GIT_{role}_EMAIL": "benchmark@example.invalid"}

    trials = make_trials([Library(argument) for argument in options.repositories], options.copies, options.seed)
    if options.only:
        trials = [trial for trial in trials if trial.id in options.only]

    totals: dict[str, Counter[str]] = defaultdict(Counter)
    with ThreadPoolExecutor(options.jobs) as executor:
        for trial, result in zip(trials, executor.map(run_trial, trials), strict=True):
            totals[trial.upstream_kind][result.outcome] += 1
            is_missed = result.outcome == NOT_PROVEN and trial.upstream_kind in WITH_RELEASE
            if is_missed or result.outcome in (WRONG, SAME_CODE_NEWER):
                print(f"{result.outcome}: {result.description}", flush=True)
    return report(totals)


def report(totals: dict[str, Counter[str]]) -> int:
    """Print the outcomes for each kind of upstream and in total, and return the exit code."""
    for kind in (*WITH_RELEASE, *WITHOUT_RELEASE):
        print(f"{kind}: {dict(sorted(totals[kind].items()))}")
    overall = sum(totals.values(), Counter[str]())
    with_release = sum((totals[kind] for kind in WITH_RELEASE), Counter[str]())
    proven_fraction = with_release[PROVEN] / max(with_release.total(), 1)
    print(f"wrong: {overall[WRONG]} of {overall.total()}")
    print(f"another release with the same code: {overall[SAME_CODE_OLDER]} older, {overall[SAME_CODE_NEWER]} newer")
    print(
        f"proven where the release is there: {with_release[PROVEN]} of {with_release.total()} ({proven_fraction:.0%})"
    )
    if overall[WRONG] > 0 or proven_fraction < MIN_PROVEN_FRACTION:
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
