"""Runs pip, and reads from its log which files the package indexes offer.

pip prints only the versions that it could install on this machine, but its `--log` file has a line for every link:

    2025-01-01T10:00:00,000   Found link https://files.example/idna-3.10.tar.gz (from https://...), version: 3.10
    2025-01-01T10:00:00,000   Skipping link: none of the wheel's tags (...) are compatible: https://files.example/...
"""

from __future__ import annotations

import os
import re
import sys
import tempfile
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote

from packaging.version import InvalidVersion, Version

from ...core.names import display, normalise_package_name
from ...ecosystem_base.releases import NoSuchPackage, ReleaseRequest
from ...entries.packages.payload import platform_of_tags
from ...files.programs import find_program
from ...provenance.upstreams.clients import cannot_fetch, run_client, try_client
from . import pip_session
from .modules import name_pattern

SDIST = "sdist"  # the ref of a release's source archive

_COMMON_OPTIONS = ("--quiet", "--no-input", "--disable-pip-version-check", "--ignore-requires-python")
_LOG_FILE = "pip.log"

# A log line about one link. The module's docstring has examples.
_LINK_LINE = re.compile(
    r"(?m)^\S+ +(?:Found link|(?P<skip_reason>.*):) (?P<url>(?:https?|file)://\S+?)"
    r"(?: \(from \S+\))?(?: \(requires-python:.*\))?(?:, version: \S+)?$"
)
# A log line about an index that pip could not use. A 404 or a 410 only means that the index lacks the package.
_INDEX_FAILURE_LINE = re.compile(
    r"(?m)(Could not fetch URL \S+ (?!404 |410 ).*|Skipping page \S+ because the .*|The repository located at .*)$"
)
# For example, `idna-3.10-py3-none-any.whl`. A build number may follow the version.
_WHEEL_NAME = re.compile(
    r"(?P<name>[^-]+)-(?P<version>v?\d[\w.!+]*)(-\d[^-]*)?-(?P<tags>\w[\w.]*(-\w[\w.]*){2})\.whl", re.ASCII
)
# What follows the package's name in an sdist's file name, such as `-3.10.tar.gz` or `-1.0-rc.1.zip`.
_SDIST_SUFFIX = r"-(?P<version>v?\d[\w.!+]*(?:-[a-z]*\.?\d*)?)\.(?:tar|tar\.gz|tgz|tar\.bz2|tbz|tar\.xz|txz|zip)"
# Patterns for a wheel's platform tag, best first. Windows is last because its wheels often have other line endings.
_PLATFORM_PREFERENCE = ("any", "manylinux.*x86_64", ".*linux", "macosx", "")


class IndexFile(NamedTuple):
    """A wheel or an sdist that an index offers."""

    url: str  # pip masks any password in it
    name: str
    version: str
    ref: str  # a wheel's tags, or SDIST
    is_compatible_wheel: bool  # pip accepts its tags
    is_yanked: bool


class Pip(NamedTuple):
    """An installation of pip."""

    command: tuple[str, ...]

    def download(self, options: Sequence[str], scratch: str, write_log: bool) -> str | None:
        """Run `pip download`. Return its output if it fails, and None if it succeeds."""
        log_options = [f"--log={_LOG_FILE}"] if write_log else []
        outcome = try_client([*self.command, "download", *_COMMON_OPTIONS, *log_options, *options], scratch)
        if outcome.has_failed:
            return outcome.errors + outcome.output
        return None

    def list_files(self, name: str, request: ReleaseRequest, scratch: str) -> list[IndexFile]:
        """Return the files of every version of a package. Raise SwhidError unless every index answered."""
        directory = tempfile.mkdtemp(dir=scratch)  # pip appends to an existing log
        arguments = [*self.command, "index", "versions", "--pre", *_COMMON_OPTIONS, f"--log={_LOG_FILE}", "--", name]
        outcome = try_client(arguments, directory)
        log = read_log(directory)

        failure = index_failure(log)
        if failure:
            raise cannot_fetch("pip", request, failure)
        if "location(s) to search" not in log:  # pip never began to search; `pip index` is new in 21.2
            raise cannot_fetch("pip", request, outcome.errors, ", and is 21.2 or newer")
        files = files_in_log(log, name)
        has_index_page = f"/{normalise_package_name(name)}/ as " in log  # "Fetched page .../idna/ as text/html"
        if not files and not has_index_page:
            raise NoSuchPackage(f"pip's index has no package {display(name)}; check the name, and pip's configuration")
        return files

    def save_file(self, file: IndexFile, path: str, request: ReleaseRequest) -> None:
        """Download a file to `path` without unpacking or building it."""
        scratch = os.path.dirname(path)
        # Drop the masked credentials and the fragment. pip's session supplies the real credentials.
        url = re.sub(r"(?<=://)[^/]*@", "", file.url, count=1).partition("#")[0]
        arguments = [sys.executable, pip_session.__file__, self._package_directory(request, scratch), path]
        run_client("pip", arguments, request, scratch, "", **{pip_session.URL_VARIABLE: url})

    def _package_directory(self, request: ReleaseRequest, scratch: str) -> str:
        """Return the directory that contains pip's own code."""
        spec = find_spec("pip")
        if spec and spec.origin:
            return os.path.dirname(spec.origin)
        # This prints "pip 24.0 from /usr/lib/python3/dist-packages/pip (python 3.12)".
        output = run_client("pip", [*self.command, "--version"], request, scratch)
        return output.partition(" from ")[2].rpartition(" (python")[0]


def find_pip() -> Pip | None:
    """Return the pip of the running Python, or else the one on PATH, or None if there is neither."""
    if find_spec("pip"):
        return Pip((sys.executable, "-m", "pip"))
    program = find_program("pip") or find_program("pip3")
    return Pip((program,)) if program else None


# Reading the log.


def read_log(directory: str) -> str:
    """Return the log that pip wrote in a directory, or an empty string if it wrote none."""
    log = Path(directory, _LOG_FILE)
    if not log.is_file():
        return ""
    return log.read_text(encoding="utf-8", errors="replace")


def index_failure(log: str) -> str | None:
    """Return why pip skipped an index, or None if it skipped none.

    pip carries on without such an index, and may then wrongly report that a release does not exist.
    """
    match = _INDEX_FAILURE_LINE.search(log)
    return match[1] if match else None


def files_in_log(log: str, package: str) -> list[IndexFile]:
    """Return the wheels and sdists of a package that a log mentions."""
    package = normalise_package_name(package)
    sdist_name = re.compile(name_pattern(package) + _SDIST_SUFFIX, re.ASCII | re.IGNORECASE)
    files = []
    for link in _LINK_LINE.finditer(log):
        url = link["url"]
        url_path = re.split("[?#]", url)[0]
        name = unquote(url_path.rpartition("/")[2])
        skip_reason = link["skip_reason"] or ""
        is_yanked = "link: yanked" in skip_reason

        wheel = _WHEEL_NAME.fullmatch(name)
        if wheel and normalise_package_name(wheel["name"]) == package:
            tags = platform_of_tags([wheel["tags"]])
            is_compatible = "link: none of the wheel's tags" not in skip_reason
            files.append(IndexFile(url, name, wheel["version"], tags, is_compatible, is_yanked))
            continue
        sdist = sdist_name.fullmatch(name)
        if sdist:
            files.append(IndexFile(url, name, sdist["version"], SDIST, is_compatible_wheel=False, is_yanked=is_yanked))
    return files


# Choosing among a release's files.


def rank_release_files(files: Sequence[IndexFile], version: str | None) -> list[IndexFile]:
    """Return the files of one version, or of the newest if `version` is None, with the best file first.

    The order does not depend on this machine, so every machine picks the same file to represent a release.
    """
    target = _parse_version(version) if version else _newest_version(files)
    if target is None:
        return []
    release_files = [file for file in files if _parse_version(file.version) == target]
    return sorted(release_files, key=_sort_key)


def _parse_version(version: str) -> Version | None:
    try:
        return Version(version)
    except InvalidVersion:
        return None


def _newest_version(files: Sequence[IndexFile]) -> Version | None:
    """Return the newest version that is not yanked. A pre-release counts only if there is no final release."""
    available = {file.version for file in files if not file.is_yanked}
    versions = filter(None, map(_parse_version, available))
    return max(versions, key=lambda version: (not version.is_prerelease, version), default=None)


def _sort_key(file: IndexFile) -> tuple[int, int, int, str]:
    """Order wheels by platform, then CPython's before others, then by newest Python. Sdists come last, tar before zip.

    Wheels come first because they have the same layout as a vendored copy.
    """
    if file.ref == SDIST:
        return len(_PLATFORM_PREFERENCE), file.name.endswith(".zip"), 0, file.name
    python_tags, _, platform_tags = file.ref.split("-")
    platform_rank = next(rank for rank, pattern in enumerate(_PLATFORM_PREFERENCE) if re.match(pattern, platform_tags))
    is_other_interpreter = not python_tags.startswith(("cp", "py"))
    newest_python = 0
    for major, minor in re.findall(r"(\d)(\d{0,2})", python_tags):  # `cp39` is 309, and `cp312` is 312
        newest_python = max(newest_python, int(major) * 100 + int(minor or 0))
    return platform_rank, is_other_interpreter, -newest_python, file.name
