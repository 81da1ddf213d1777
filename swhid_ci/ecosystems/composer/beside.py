"""Whether the files in `vendor/composer` differ between two states by no more than the bumps that they record.

They are PHP that the project runs, or tell composer what PHP to write. So a bump may change its packages' versions,
what is merely said about them, and the class map. A new dependency or another way of loading needs a person.
"""

from __future__ import annotations

import posixpath
import re
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from ...core.limits import LimitExceeded
from ...core.listing import Listing, Node, mode_of
from ...core.names import is_within, join, to_bytes, to_text
from ...ecosystem_base.model import Unreadable, field, json_table
from ...project.contents import Contents
from .formats import INSTALLED, MANIFEST, reference_in

_SAID_ABOUT_IT = {"version", "version_normalized", "time", "description", "keywords", "homepage", "authors"}
_SAID_ABOUT_IT |= {"support", "funding", "abandoned", "suggest", "license"}
_STANZA = re.compile(r"(?ms)^( +)'([^'\n]+)' => array\(\n(?:\1 {4}'\w+' => [^\n]*,\n)+")
_VERSION_LINE = re.compile(r"(?m)^( +'(?:pretty_version|version|reference)' => )(?:'[\w.+/-]*'|NULL|null),$")
_CLASS_LINE = re.compile(
    r"(?m)^ +'(?P<class>\w+(?:\\\\\w+)*)' => "
    r"(?:\$vendorDir|__DIR__ \. '/\.\.') \. '(?P<path>(?:/\w[\w.-]*)+)',\n"
)


class _State(NamedTuple):
    entry: bytes
    vendor: bytes  # in the entry
    files: Listing
    contents: Contents

    def text(self, name: bytes) -> str:
        """Of a file in the vendor directory; empty if it is not there."""
        path = join(self.vendor, name)
        return to_text(self.contents.of(join(self.entry, path), self.files.get(path), 32 << 20) or b"")

    def table(self, name: bytes) -> dict[str, Any]:
        try:
            return json_table(self.text(name))
        except (Unreadable, LimitExceeded):
            return {}


def files_due(entry: bytes, files: Listing, others: Listing, contents: Contents) -> set[tuple[bytes, Node]]:
    records = (name for name in files if name.endswith(INSTALLED) and others.get(name) not in (None, files[name]))
    vendors = (posixpath.dirname(posixpath.dirname(name)) for name in records)
    bumps = (_Bump(_State(entry, each, files, contents), _State(entry, each, others, contents)) for each in vendors)
    return {due for bump in bumps for due in bump.files_due()}


class _Bump:
    """Each test holds for both directions, or for neither."""

    def __init__(self, one: _State, other: _State) -> None:
        self._states = one, other
        self._records = one.table(INSTALLED), other.table(INSTALLED)
        ours, theirs = map(_by_name, self._records)
        self._bumped = {
            name: (ours[name], theirs[name])
            for name in ours.keys() & theirs.keys()
            if ours[name].get("version") != theirs[name].get("version")
        }

    def files_due(self) -> Iterator[tuple[bytes, Node]]:
        tests: dict[bytes, Callable[[bytes], bool]] = {
            INSTALLED: self._records_only_the_bumps,
            b"composer/installed.php": self._has_only_other_versions,
            b"composer/autoload_classmap.php": self._maps_only_their_classes,
            b"composer/autoload_static.php": self._maps_only_their_classes,
        }
        one, other = self._states
        for name, test in tests.items() if self._bumped else ():
            path = join(one.vendor, name)
            is_comparable = all(state.text(name) for state in self._states)
            if is_comparable and mode_of(one.files[path]) == mode_of(other.files[path]) and test(name):
                yield path, one.files[path]

    def _records_only_the_bumps(self, _: bytes) -> bool:
        ours, theirs = (record | {"packages": self._names_for_bumped(record)} for record in self._records)
        return ours == theirs and all(map(self._is_restated_faithfully, self._bumped))

    def _names_for_bumped(self, record: dict[str, Any]) -> list[object]:
        listed = field(record, list, "packages")
        return [name if (name := field(each, str, "name")) in self._bumped else each for each in listed]

    def _is_restated_faithfully(self, name: str) -> bool:
        """What composer acts on has stayed, or is what the package's own manifest says."""
        ours, theirs = map(_without_its_release, self._bumped[name])
        changed = {key for key in ours | theirs if ours.get(key) != theirs.get(key)} - _SAID_ABOUT_IT
        manifests = [state.table(join(to_bytes(name), MANIFEST)) for state in self._states]
        return changed.isdisjoint(("source", "dist", "install-path", "notification-url")) and all(
            (package.get(key) or None) == (manifest.get(key) or None)
            for key in changed
            for package, manifest in zip((ours, theirs), manifests, strict=True)
        )

    def _has_only_other_versions(self, name: bytes) -> bool:
        """The project's own is there too, with the commit at which composer ran."""
        ours, theirs = (state.text(name) for state in self._states)
        project = re.findall(r"(?m)^ {8}'name' => '([^']*)',$", ours)[:1]
        free = {"root", *project, *self._bumped}

        def blanked(stanza: re.Match[str]) -> str:
            return _VERSION_LINE.sub(r"\1", stanza[0]) if stanza[2] in free else stanza[0]

        return _STANZA.sub(blanked, ours) == _STANZA.sub(blanked, theirs)

    def _maps_only_their_classes(self, name: bytes) -> bool:
        return self._without_own_classes(name, 0) == self._without_own_classes(name, 1)

    def _without_own_classes(self, name: bytes, side: int) -> tuple[str, str]:
        """Less the lines for classes that only this side has."""
        state, other = self._states[side], self._states[1 - side]
        roots = [root for package, both in self._bumped.items() for root in _class_roots(package, both[side])]

        def unless_own(line: re.Match[str]) -> str:
            path = to_bytes(line["path"][1:])
            is_bumped = any(is_within(path, root) for root in roots)
            is_own = is_bumped and _declares(state, path, line["class"]) and not _declares(other, path, line["class"])
            return "" if is_own else line[0]

        before, _, class_map = state.text(name).rpartition("$classMap = array")
        return before, _CLASS_LINE.sub(unless_own, class_map)


def _by_name(record: dict[str, Any]) -> dict[str, dict[str, Any]]:
    return {field(each, str, "name"): each for each in field(record, list, "packages") if isinstance(each, dict)}


def _without_its_release(package: dict[str, Any]) -> dict[str, Any]:
    """Its addresses name the commit or the version."""
    marks = filter(None, (reference_in(package), field(package, str, "version").removeprefix("v")))
    pattern = "|".join(map(re.escape, marks))
    places = {
        key: field(package, dict, key) | {"url": re.sub(pattern, "", field(package, str, key, "url"))}
        for key in ("source", "dist")
    }
    return package | {key: place | {"reference": None, "shasum": None} for key, place in places.items()}


def _class_roots(name: str, package: dict[str, Any]) -> Iterator[bytes]:
    """Where composer looks for its classes."""
    prefixes = [
        *field(package, dict, "autoload", "psr-4").values(),
        *field(package, dict, "autoload", "psr-0").values(),
    ]
    for paths in (*prefixes, field(package, list, "autoload", "classmap")):
        for path in paths if isinstance(paths, list) else [paths]:
            if is_within(root := to_bytes(posixpath.normpath(f"{name}/{path}")), to_bytes(name)):
                yield root


def _declares(state: _State, path: bytes, qualified_name: str) -> bool:
    *spaces, name = qualified_name.split("\\\\")
    code, space = state.text(path), re.escape("\\".join(spaces))
    is_in_its_space = bool(re.search(rf"\bnamespace\s+{space}\s*[;{{]", code)) or not spaces
    return is_in_its_space and bool(re.search(rf"(?i:\b(?:class|interface|trait|enum))\s+{name}\b", code))
