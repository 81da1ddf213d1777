"""The files that pip's indexes have of a package.

`pip index versions` prints only the versions that it could install here, but its log names every file that it saw.
"""

from __future__ import annotations

import os
import re
import sys
import tempfile
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote

from ...core.names import display, normalise
from ...files.programs import find_program
from ...upstreams.clients import cannot_fetch, try_client
from ...upstreams.releases import NoSuchPackage, Wanted

UNATTENDED = ("--quiet", "--no-input", "--disable-pip-version-check", "--ignore-requires-python")
_LINK = re.compile(
    r"(?m)(?:(?P<found>Found link)|:) (?P<url>(?:https?|file)://\S+?)"
    r"(?: \(from \S+\))?(?: \(requires-python:.*\))?(?:, version: \S+)?$"
)
_WHEEL = re.compile(r"(?P<name>[^-]+)-(?P<version>v?\d[^-]*)(-\d[^-]*)?-(?P<tags>[\w.]+-[\w.]+-[\w.]+)\.whl", re.ASCII)
_SDIST_ENDING = r"\.(?:tar|tar\.gz|tgz|tar\.bz2|tbz|tar\.xz|txz|zip)"
# pip goes on without an index that it cannot read, and may then say that there is no such release.
_UNREAD = re.compile(
    r"(?m)(Could not fetch URL \S+ (?!404 |410 ).*|Skipping page \S+ because the .*|The repository located at .*)$"
)


class File(NamedTuple):
    url: str  # with no password
    version: str
    tags: str | None  # of a wheel
    suits_this_machine: bool


def pip_command() -> list[str] | None:
    if find_spec("pip"):
        return [sys.executable, "-m", "pip"]
    program = find_program("pip") or find_program("pip3")
    return [program] if program else None


def files_of(name: str, wanted: Wanted, pip: list[str], scratch: str) -> list[File]:
    """Raises unless every index answered."""
    log = Path(tempfile.mkdtemp(dir=scratch), "pip.log")
    arguments = [*pip, "index", "versions", "--pre", *UNATTENDED, f"--log={log}", "--", name]
    outcome = try_client(arguments, os.fspath(log.parent))
    said = log.read_text(encoding="utf-8", errors="replace") if log.is_file() else ""
    if unread := _UNREAD.search(said):
        raise cannot_fetch("pip", wanted, unread[1])
    if "location(s) to search" not in said:
        raise cannot_fetch("pip", wanted, outcome.errors, ", and is 21.2 or newer")
    files = list(_files_in(said, name))
    if not files and f"/{normalise(name)}/ as " not in said:  # an index that has a page for it, has it
        raise NoSuchPackage(f"pip's index has no package {display(name)}; check the name, and pip's configuration")
    return files


def _files_in(log: str, name: str) -> Iterator[File]:
    spelled = "[-_.]+".join(map(re.escape, normalise(name).split("-")))
    sdist = re.compile(rf"{spelled}-(?P<version>v?\d[\w.!+]*(?:-[a-z]*\.?\d*)?){_SDIST_ENDING}", re.ASCII | re.I)
    for link in _LINK.finditer(log):
        file_name = unquote(re.split("[?#]", link["url"])[0].rpartition("/")[2])
        if (wheel := _WHEEL.fullmatch(file_name)) and normalise(wheel["name"]) == normalise(name):
            yield File(link["url"], wheel["version"], wheel["tags"], bool(link["found"]))
        elif source := sdist.fullmatch(file_name):
            yield File(link["url"], source["version"], None, bool(link["found"]))
