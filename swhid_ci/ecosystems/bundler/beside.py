"""Whether what RubyGems keeps beside a bumped gem follows from the bump: its specification, and its archive."""

from __future__ import annotations

import io
import re
from collections.abc import Iterator
from typing import NamedTuple

from ...core.listing import FILE, Listing, Node, below, id_of, mode_of
from ...core.names import join, to_text
from ...errors import SwhidError
from ...files.archives import archive_listing
from ...project.contents import Contents
from .archives import open_gem
from .layout import called

_LARGEST = 64 << 20
_IN_A_GEM = re.compile(rb"(?s)(?:(.*?)/)??gems/([^/]+)/")
# A specification is Ruby that the project runs. These settings load nothing, and these values call nothing.
_INERT_SETTING = (
    r"version|date|summary|description|authors|email|homepage|licenses|metadata|files|test_files|extra_rdoc_files"
    r"|rdoc_options|cert_chain|post_install_message|required_ruby(?:gems)?_version|rubygems_version|installed_by_version"
)
_STRING = r'"(?:[^"\\#\n]|\\[^CMc\n]|#(?![{$@]))*"(?:\.freeze)?'
_STRINGS = rf"(?:{_STRING}|[\[\]{{}}, ]|=>)+"
_VALUE = rf"(?:{_STRINGS}|Gem::Requirement\.new\({_STRINGS}\))(?: if s\.respond_to\? :\w+=?)?"
_DEPENDENCY = rf"add_(?:runtime_|development_)?dependency\(%q<[\w.-]+>\.freeze, {_STRINGS}\)"
_INERT_LINE = re.compile(rf"(?m)^ +s\.(?:(?:{_INERT_SETTING}) = {_VALUE}|{_DEPENDENCY})\n")


class _Gem(NamedTuple):
    home: bytes  # the folder with `gems` in it, in the entry
    full_name: bytes
    entry: bytes
    files: Listing
    contents: Contents

    @property
    def specification(self) -> bytes:
        return join(self.home, b"specifications/%s.gemspec" % self.full_name)

    @property
    def archive(self) -> bytes:
        return join(self.home, b"cache/%s.gem" % self.full_name)

    def read(self, name: bytes) -> bytes:
        node = self.files.get(name, b"")
        return (self.contents.of(join(self.entry, name), node, _LARGEST) if mode_of(node) == FILE else None) or b""


def files_due(entry: bytes, files: Listing, others: Listing, contents: Contents) -> set[tuple[bytes, Node]]:
    ours, theirs = _only_in(entry, files, others, contents), _only_in(entry, others, files, contents)
    return {(name, files[name]) for key in ours.keys() & theirs.keys() for name in _due(ours[key], theirs[key])}


def _only_in(entry: bytes, files: Listing, others: Listing, contents: Contents) -> dict[object, _Gem]:
    """By their home and their name without the version."""
    found: dict[object, _Gem] = {}
    for home, full_name in sorted(_folders(files) - _folders(others)):
        if name := called(to_text(full_name)):
            rest = to_text(full_name).replace(name.version, "")
            found[home, rest] = _Gem(home, full_name, entry, files, contents)
    return found


def _folders(files: Listing) -> set[tuple[bytes, bytes]]:
    found = (_IN_A_GEM.match(name) for name in files if b"gems/" in name)
    return {(each[1] or b"", each[2]) for each in found if each}


def _due(gem: _Gem, other: _Gem) -> Iterator[bytes]:
    if (code := _code_in(gem)) and code == _code_in(other):
        yield gem.specification
    if (use := _use_of_archive(gem)) and use == _use_of_archive(other):
        yield gem.archive


def _code_in(gem: _Gem) -> str:
    """The specification, less what a bump may change."""
    text = _INERT_LINE.sub("", to_text(gem.read(gem.specification)))
    return re.sub(r"(?m)^(# stub: \S+) [\w.]+ ", r"\1 ", text, count=1)


def _use_of_archive(gem: _Gem) -> list[list[str]] | None:
    """What RubyGems would build, load and link of it. None unless it holds only files that the gem's folder has."""
    data, unpacked = io.BytesIO(), below(gem.files, join(gem.home, b"gems/" + gem.full_name))
    try:
        specification = open_gem(io.BytesIO(gem.read(gem.archive)), "", data)
        packed = {name: node for name, node in archive_listing(data, "").items() if not name.endswith(b"/")}
    except SwhidError:
        return None
    is_unpacked = all(id_of(unpacked.get(name, b"")) == id_of(node) for name, node in packed.items())
    return list(map(specification.values, ("extensions", "require_paths", "executables"))) if is_unpacked else None
