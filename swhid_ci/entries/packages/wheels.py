"""Reads a wheel's name, version, platform and payload, in one pass and without unpacking it.

The payload is the set of files that a package's SWHID covers. It leaves out what installers generate or rewrite, so
that a wheel and an installation of it have the same id. The `payload` module has the rules.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ...core import limits
from ...core.listing import Listing
from ...core.names import display, normalise_package_name
from ...errors import SwhidError
from ...files.archives import ContentObserver, archive_listing
from ...files.disk import open_regular
from .payload import SHEBANG_BYTES, PayloadLayout, is_rewritten_script, parse_headers, platform_key

_METADATA_FILE = re.compile(rb"[^/]+\.dist-info/(METADATA|WHEEL|entry_points\.txt)")


class Wheel(NamedTuple):
    """A wheel's identity and the files that its id covers."""

    name: str
    version: str
    platform: str
    files: Listing  # by payload path
    members: dict[bytes, bytes]  # payload path → the file's name in the wheel


class _MemberCollector:
    """Watches a wheel's members while they are hashed, and keeps what is needed to work out the payload."""

    def __init__(self, callers_observer: ContentObserver) -> None:
        self._callers_observer = callers_observer
        self._budget = limits.Budget(limits.WHEEL_DOCUMENTS)
        self.metadata_files: dict[bytes, bytes] = {}  # member → contents
        self.rewritten_scripts: set[bytes] = set()  # the members whose shebang an installer would rewrite

    def tap(self, member: bytes, chunks: Iterable[bytes]) -> Iterable[bytes]:
        """Pass a member's bytes through unchanged, and inspect them if they matter."""
        chunks = self._callers_observer(member, chunks)
        if _METADATA_FILE.fullmatch(member):
            return self._keep_contents(member, chunks)
        if b".data/" in member:
            return self._check_shebang(member, chunks)
        return chunks

    def _keep_contents(self, member: bytes, chunks: Iterable[bytes]) -> Iterator[bytes]:
        kept = []
        for chunk in chunks:
            self._budget.spend(len(chunk))
            kept.append(chunk)
            yield chunk
        self.metadata_files[member] = b"".join(kept)

    def _check_shebang(self, member: bytes, chunks: Iterable[bytes]) -> Iterator[bytes]:
        """Yield a member's chunks unchanged, and record whether an installer would rewrite its first line."""
        first_bytes = b""
        for chunk in chunks:
            first_bytes += chunk[: SHEBANG_BYTES - len(first_bytes)]
            yield chunk
        if is_rewritten_script(first_bytes):
            self.rewritten_scripts.add(member)
        else:
            # A zip file can hold two members with one name, and the later one counts.
            self.rewritten_scripts.discard(member)


def read_wheel(path: str, observer: ContentObserver = lambda _, chunks: chunks) -> Wheel:
    """Read and hash the wheel at `path`. Every member's bytes pass through `observer` on the way."""
    collector = _MemberCollector(observer)
    with open_regular(path) as stream:
        members = archive_listing(stream, path, collector.tap)
    with limits.report_limits_for(path, "download or build the wheel again"):
        return _parse_wheel(path, members, collector)


def _parse_wheel(path: str, members: Listing, collector: _MemberCollector) -> Wheel:
    """Build the result from the hashed members and the metadata that was collected from them."""
    metadata_files = collector.metadata_files
    info_directories = [name.removesuffix(b"/WHEEL") for name in metadata_files if name.endswith(b"/WHEEL")]
    if len(info_directories) != 1:
        raise _not_a_wheel(path)
    info_directory = info_directories[0]

    metadata = parse_headers(metadata_files.get(info_directory + b"/METADATA", b""))
    if not metadata["name"] or not metadata["version"]:
        raise _not_a_wheel(path)
    name = metadata["name"][0]
    version = metadata["version"][0]
    platform = platform_key(metadata_files[info_directory + b"/WHEEL"])
    limits.IDENTITY_LENGTH.check(max(len(name), len(version), len(platform)))

    layout = PayloadLayout(info_directory, metadata_files.get(info_directory + b"/entry_points.txt", b""))
    payload_members = _payload_members(layout, members, collector.rewritten_scripts)
    files = {payload_path: members[member] for payload_path, member in payload_members.items()}
    return Wheel(normalise_package_name(name), version, platform, files, payload_members)


def _not_a_wheel(path: str) -> SwhidError:
    return SwhidError(
        f"{display(path)} is not a wheel: it must have exactly one .dist-info with WHEEL and METADATA; "
        "get one with `pip download --only-binary :all:` or `pip wheel`"
    )


def _payload_members(layout: PayloadLayout, members: Listing, rewritten_scripts: set[bytes]) -> dict[bytes, bytes]:
    """Return the members that are part of the payload, by payload path."""
    payload_members = {}
    for member in members:
        payload_path = layout.from_wheel_member(member)
        if member.endswith(b"/") or layout.is_excluded(payload_path):
            continue
        if layout.is_script(payload_path) and member in rewritten_scripts:
            continue
        payload_members[payload_path] = member
    return payload_members
