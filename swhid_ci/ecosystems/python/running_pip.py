"""Running pip."""

from __future__ import annotations

import os
import re
import sys
import tempfile
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

from ...core.names import display
from ...ecosystem_base.releases import NoSuchPackage, ReleaseRequest
from ...files.programs import find_program
from ...provenance.upstreams.clients import cannot_fetch, run_client, try_client
from . import pip_session
from .pip_log import File, files_in, has_a_page, unread_index

_UNATTENDED = ("--quiet", "--no-input", "--disable-pip-version-check", "--ignore-requires-python")
_LOG = "pip.log"


class Pip(NamedTuple):
    command: tuple[str, ...]

    def download(self, options: Sequence[str], scratch: str, is_logged: bool) -> str | None:
        """Returns its complaint, if it fails."""
        log = [f"--log={_LOG}"] if is_logged else []
        outcome = try_client([*self.command, "download", *_UNATTENDED, *log, *options], scratch)
        return outcome.errors + outcome.output if outcome.has_failed else None

    def files_of(self, name: str, wanted: ReleaseRequest, scratch: str) -> list[File]:
        """Raises unless every index answered."""
        folder = tempfile.mkdtemp(dir=scratch)
        arguments = [*self.command, "index", "versions", "--pre", *_UNATTENDED, f"--log={_LOG}", "--", name]
        outcome, log = try_client(arguments, folder), log_in(folder)
        if unread := unread_index(log):
            raise cannot_fetch("pip", wanted, unread)
        if "location(s) to search" not in log:
            raise cannot_fetch("pip", wanted, outcome.errors, ", and is 21.2 or newer")
        if not (files := files_in(log, name)) and not has_a_page(log, name):
            raise NoSuchPackage(f"pip's index has no package {display(name)}; check the name, and pip's configuration")
        return files

    def save(self, file: File, path: str, wanted: ReleaseRequest) -> None:
        """As it is, with nothing unpacked or built."""
        scratch = os.path.dirname(path)
        address = re.sub(r"(?<=://)[^/]*@", "", file.url, count=1).partition("#")[0]
        arguments = [sys.executable, pip_session.__file__, self._folder(wanted, scratch), path]
        run_client("pip", arguments, wanted, scratch, "", **{pip_session.ADDRESS: address})

    def _folder(self, wanted: ReleaseRequest, scratch: str) -> str:
        if (spec := find_spec("pip")) and spec.origin:
            return os.path.dirname(spec.origin)
        said = run_client("pip", [*self.command, "--version"], wanted, scratch)
        return said.partition(" from ")[2].rpartition(" (python")[0]


def find_pip() -> Pip | None:
    if find_spec("pip"):
        return Pip((sys.executable, "-m", "pip"))
    program = find_program("pip") or find_program("pip3")
    return Pip((program,)) if program else None


def log_in(scratch: str) -> str:
    log = Path(scratch, _LOG)
    return log.read_text(encoding="utf-8", errors="replace") if log.is_file() else ""
