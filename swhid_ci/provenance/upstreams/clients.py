"""Provides the shared code for fetching packages with an ecosystem's own client, such as pip, npm or cargo.

Using the real client means that the user's mirrors and credentials apply. The client runs in a temporary directory,
so that configuration files on an untrusted branch cannot redirect it. Nothing that it downloads is executed.
"""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from ...core.causes import MAX_COMPARED_SIZE
from ...core.listing import Listing, swhid_of
from ...core.names import display, escape_controls, to_text
from ...core.purls import Purl
from ...ecosystem_base.model import ManifestError, json_table
from ...ecosystem_base.origins import parse_locked_origin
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

# Lines of a client's output that do not explain a failure, such as "npm warn ..." or "Looking in indexes: ...".
_NOISE = r"(?i)\W*$|(npm )?\[?(warn|notice)|looking in|using |updating|.*(complete log|from versions|ignored the)"
_URL_CREDENTIALS = r"(?<=://)[^/\s]*@"  # "user:password@" in "https://user:password@host"
_MAX_SUMMARY_LINES = 3
_MAX_SUMMARY_LENGTH = 400


class Outcome(NamedTuple):
    """The result of running a client."""

    has_failed: bool
    output: str  # standard output
    errors: str  # standard error


class PackageRelease:
    """A release that was downloaded from a package registry.

    Its paths omit the directory that wraps the files in the archive, such as npm's `package/`. The anchor (the SWHID
    of the whole release) is then the same whichever client downloaded it.
    """

    kind: ReleaseKind = REGISTRY

    def __init__(
        self, purl: Purl, files: Listing, names: dict[bytes, bytes], location: str, ref: str | None = None
    ) -> None:
        """Wrap the archive or directory at `location`. `names` maps each path in `files` to its name there."""
        self.origin = str(purl)
        self.ref = ref
        self.files = files
        self.anchor: str | None = swhid_of(files)
        self._names = names
        self._location = location

    @classmethod
    def of_archive(cls, purl: Purl, archive: str, depth: int = 1) -> PackageRelease:
        """Read a package's archive, removing `depth` leading directories from each path."""
        with open_regular(archive) as stream:
            members = archive_listing(stream, str(purl))
        names = {member.split(b"/", depth)[-1]: member for member in members if not member.endswith(b"/")}
        files = {path: members[member] for path, member in names.items()}
        return cls(purl, files, names, archive)

    def contents(self, paths: set[bytes], limit: int = MAX_COMPARED_SIZE) -> Mapping[bytes, bytes]:
        """Return the content of these files, omitting any that is larger than `limit`."""
        members = {path: self._names[path] for path in paths}
        is_directory = os.path.isdir(self._location)
        extracted: Mapping[bytes, bytes] = {}
        if not is_directory:
            extracted = archive_contents(self._location, set(members.values()), limit)

        contents = FileSpool()
        for path, member in members.items():
            if is_directory:
                data = read_small(os.path.join(os.fsencode(self._location), member), limit)
            else:
                data = extracted.get(member)
            if data is not None:
                contents[path] = data
        return contents

    def unlisted_executables(self) -> set[bytes]:
        """Return the files that a zip archive marks as executable, which `files` does not show."""
        executables = executables_in_zip(self._location)
        return {path for path, member in self._names.items() if member in executables}


def read_releases(batch: Sequence[ReleaseRequest], read: Callable[[ReleaseRequest], Release]) -> Fetched:
    """Read each release of a downloaded batch, so that an error in one does not affect the others."""
    fetched = Fetched()
    for request in batch:
        try:
            fetched[request] = read(request)
        except SwhidError as error:
            fetched[request] = error
    return fetched


def plain_purl(request: ReleaseRequest, name: str, version: str) -> Purl:
    """Return the request's package URL, after checking that it is safe to pass to a client.

    `name` and `version` are the ecosystem's patterns for those parts. They may come from an untrusted lock, and the
    client must not interpret them as an option, a path or a URL.
    """
    purl = Purl.parse(request.origin.public)
    is_valid_name = re.fullmatch(name, purl.name, re.ASCII)
    is_valid = is_valid_name and re.fullmatch(f"({version})?", purl.version or "", re.ASCII)
    is_file_name = re.search(r"(?i)\.(tgz|tar|tar\.\w+|zip|whl)$", purl.version or purl.name)
    if not is_valid or is_file_name:
        raise SwhidError(f"refused {display(request.origin.public)}: it must have a plain name and an exact version")
    return purl


def any_version_of(request: ReleaseRequest) -> ReleaseRequest:
    """Return a request for the same package from the same registry, without a version."""
    package = str(Purl.parse(request.origin.public)._replace(version=None))
    return ReleaseRequest(parse_locked_origin(package, b""), request.kind, source=request.source)


def require_client(name: str, request: ReleaseRequest) -> str:
    """Return the path of a client program, or raise an error if it is not installed."""
    program = find_program(name)
    if program is None:
        raise SwhidError(f"{display(request.origin.public)} is fetched with {name}, which is not on PATH; install it")
    return program


def optional_client(name: str, request: ReleaseRequest) -> str:
    """Return the path of a client program. If it is missing and no proof needs it yet, raise `NoClient`.

    `prove` skips a library on that error. This is for ecosystems that projects could lock before they could prove
    them, because `prove` must keep passing in those projects without the client.
    """
    if request.anchor is None and find_program(name) is None:
        raise NoClient(f"it is fetched with {name}, which is not on PATH; install {name} to prove it")
    return require_client(name, request)


def parse_json_output(output: str) -> dict[str, Any]:
    """Parse a client's output as a JSON object. Return an empty dictionary if it is anything else."""
    try:
        return json_table(output)
    except ManifestError:
        return {}


def run_client(
    name: str, arguments: Sequence[str], request: ReleaseRequest, scratch: str, remedy: str = "", **variables: str
) -> str:
    """Run a client and return its standard output. If it fails, raise an error that ends with `remedy`."""
    outcome = try_client(arguments, scratch, **variables)
    if outcome.has_failed:
        raise cannot_fetch(name, request, outcome.errors + outcome.output, remedy)
    return outcome.output


def try_client(arguments: Sequence[str], scratch: str, **variables: str) -> Outcome:
    """Run a client with these extra environment variables, and leave it to the caller to handle a failure.

    Some clients fail after they have fetched everything that is needed.
    """
    environment = clean_environment() | {"GIT_ALLOW_PROTOCOL": "https:ssh:git:file"} | variables
    process = run_unattended(arguments, scratch, environment)
    return Outcome(process.returncode != 0, to_text(process.stdout), to_text(process.stderr))


def cannot_fetch(name: str, request: ReleaseRequest, output: str, remedy: str = "") -> SwhidError:
    """Return the error for a package that the client called `name` failed to download."""
    return SwhidError(
        f"cannot fetch {display(request.origin.public)} ({_summarise_failure(output)}); "
        f"check that {name} can download that version{remedy}"
    )


def unreachable_error(name: str, output: str) -> Unreachable:
    """Return the error for a registry that did not answer the client called `name`."""
    return Unreachable(
        f"{name} cannot reach its registry ({_summarise_failure(output)}); check the network and {name}'s configuration"
    )


def _summarise_failure(output: str) -> str:
    """Return the first few useful lines of a failed client's output, on one line and without credentials."""
    lines = [line.strip() for line in output.strip().splitlines()]
    if "Traceback (most recent call last):" in lines:  # pip crashes on some network failures
        lines = lines[-1:]
    useful_lines = [line for line in lines if not re.match(_NOISE, line)]
    summary = " ".join(useful_lines[:_MAX_SUMMARY_LINES])
    summary = re.sub(_URL_CREDENTIALS, "", summary)
    return escape_controls(summary[:_MAX_SUMMARY_LENGTH])


def hash_mismatch(request: ReleaseRequest, manifest: str) -> SwhidError:
    """Return the error for a download whose hash differs from the one in the project's manifest."""
    return SwhidError(
        f"the download of {display(request.origin.public)} does not have the hash that {manifest} has for it; "
        "find out which of them was changed before you trust either"
    )
