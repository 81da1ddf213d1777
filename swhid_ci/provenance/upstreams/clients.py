"""What the ecosystems' clients share. Each calls that ecosystem's own program, which knows the user's mirrors.

It is run in a scratch folder, where a branch's configuration cannot redirect it, and it runs nothing that it fetches.
"""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from ...core.causes import LARGEST_EXPLAINED
from ...core.listing import Listing, swhid_of
from ...core.names import display, escape_controls, to_text
from ...core.purls import Purl
from ...ecosystem_base.model import Unreadable, json_table
from ...ecosystem_base.origins import origin_in_lock
from ...ecosystem_base.releases import Fetched, NoClient, Release, ReleaseRequest, Unreachable
from ...errors import SwhidError
from ...files.archives import archive_listing, executables_in_zip
from ...files.disk import open_regular, read_small
from ...files.programs import find_program
from ...files.spool import FileSpool
from ...git.repository import clean_environment
from ...lockfile.release_kinds import REGISTRY, ReleaseKind
from .file_upstream import archive_contents
from .processes import run_unattended

_NOISE = r"(?i)\W*$|(npm )?\[?(warn|notice)|looking in|using |updating|.*(complete log|from versions|ignored the)"


class Outcome(NamedTuple):
    """Of running a client."""

    has_failed: bool
    output: str
    errors: str


class PackageRelease:
    """A package's files, without the folder that wraps them, so that any client gives the same anchor."""

    kind: ReleaseKind = REGISTRY

    def __init__(
        self, purl: Purl, files: Listing, names: dict[bytes, bytes], home: str, ref: str | None = None
    ) -> None:
        """`names` gives each file's name in `home`, which is an archive or a directory."""
        self.origin, self.ref, self.files = str(purl), ref, files
        self.anchor: str | None = swhid_of(files)
        self._names, self._home = names, home

    @classmethod
    def of_archive(cls, purl: Purl, archive: str, depth: int = 1) -> PackageRelease:
        with open_regular(archive) as stream:
            members = archive_listing(stream, str(purl))
        names = {name.split(b"/", depth)[-1]: name for name in members if not name.endswith(b"/")}
        return cls(purl, {name: members[member] for name, member in names.items()}, names, archive)

    def contents(self, paths: set[bytes], limit: int = LARGEST_EXPLAINED) -> Mapping[bytes, bytes]:
        members = {path: self._names[path] for path in paths}
        is_unpacked = os.path.isdir(self._home)
        packed = {} if is_unpacked else archive_contents(self._home, set(members.values()), limit)
        found = FileSpool()
        for path, member in members.items():
            data = (
                read_small(os.path.join(os.fsencode(self._home), member), limit) if is_unpacked else packed.get(member)
            )
            if data is not None:
                found[path] = data
        return found

    def unlisted_executables(self) -> set[bytes]:
        marked = executables_in_zip(self._home)
        return {path for path, member in self._names.items() if member in marked}


def read_releases(batch: Sequence[ReleaseRequest], read: Callable[[ReleaseRequest], Release]) -> Fetched:
    """Read each release of a downloaded batch, so that an error in one does not affect the others."""
    fetched = Fetched()
    for wanted in batch:
        try:
            fetched[wanted] = read(wanted)
        except SwhidError as error:
            fetched[wanted] = error
    return fetched


def plain_purl(wanted: ReleaseRequest, name: str, version: str) -> Purl:
    """A stranger's name or version must not read as an option, a path or a URL."""
    purl = Purl.parse(wanted.origin.public)
    is_plain = re.fullmatch(name, purl.name, re.ASCII) and re.fullmatch(f"({version})?", purl.version or "", re.ASCII)
    is_file_name = re.search(r"(?i)\.(tgz|tar|tar\.\w+|zip|whl)$", purl.version or purl.name)
    if not is_plain or is_file_name:
        raise SwhidError(f"refused {display(wanted.origin.public)}: it must have a plain name and an exact version")
    return purl


def any_version_of(wanted: ReleaseRequest) -> ReleaseRequest:
    package = str(Purl.parse(wanted.origin.public)._replace(version=None))
    return ReleaseRequest(origin_in_lock(package, b""), wanted.kind, source=wanted.source)


def require_client(name: str, wanted: ReleaseRequest) -> str:
    if (program := find_program(name)) is None:
        raise SwhidError(f"{display(wanted.origin.public)} is fetched with {name}, which is not on PATH; install it")
    return program


def optional_client(name: str, wanted: ReleaseRequest) -> str:
    """For an ecosystem that projects locked before it could be proven. Their `prove` must go on passing without it."""
    if wanted.anchor is None and find_program(name) is None:
        raise NoClient(f"it is fetched with {name}, which is not on PATH; install that to prove it")
    return require_client(name, wanted)


def table_in(output: str) -> dict[str, Any]:
    """An empty one where a client printed no JSON."""
    try:
        return json_table(output)
    except Unreadable:
        return {}


def run_client(
    name: str, arguments: Sequence[str], wanted: ReleaseRequest, scratch: str, remedy: str = "", **variables: str
) -> str:
    outcome = try_client(arguments, scratch, **variables)
    if outcome.has_failed:
        raise cannot_fetch(name, wanted, outcome.errors + outcome.output, remedy)
    return outcome.output


def try_client(arguments: Sequence[str], scratch: str, **variables: str) -> Outcome:
    """For a client that may fail after it has fetched all that we need."""
    done = run_unattended(
        arguments, scratch, clean_environment() | {"GIT_ALLOW_PROTOCOL": "https:ssh:git:file"} | variables
    )
    return Outcome(done.returncode != 0, to_text(done.stdout), to_text(done.stderr))


def cannot_fetch(name: str, wanted: ReleaseRequest, complaint: str, remedy: str = "") -> SwhidError:
    return SwhidError(
        f"cannot fetch {display(wanted.origin.public)} ({_gist(complaint)}); "
        f"check that {name} can reach that version{remedy}"
    )


def unreachable(name: str, complaint: str) -> Unreachable:
    return Unreachable(
        f"{name} cannot reach its registry ({_gist(complaint)}); check the network, and its configuration"
    )


def _gist(complaint: str) -> str:
    lines = [line.strip() for line in complaint.strip().splitlines()]
    if "Traceback (most recent call last):" in lines:  # pip ends so on some failures of the network
        lines = lines[-1:]
    told = " ".join([line for line in lines if not re.match(_NOISE, line)][:3])
    return escape_controls(re.sub(r"(?<=://)[^/\s]*@", "", told)[:400])


def hash_mismatch(wanted: ReleaseRequest, manifest: str) -> SwhidError:
    return SwhidError(
        f"the download of {display(wanted.origin.public)} does not have the hash that {manifest} has for it; "
        "find out which of them was changed before you trust either"
    )
