"""The catalogue of well-known libraries. docs/reference/catalogue.md describes its file."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable
from fnmatch import translate
from functools import cache, lru_cache
from importlib.resources import files
from typing import Any, NamedTuple

from ..core.names import to_text
from ..ecosystem_base.model import toml_table
from .name_parsing import is_same_name

MARK_WITHIN, VERSION_WITHIN = 64 << 10, 256 << 10  # bytes from the top of a file


class KnownLibrary(NamedTuple):
    name: str
    aliases: tuple[str, ...]
    telling: tuple[str, ...]  # patterns for the ends of paths
    says: str
    versions: tuple[str, ...]
    version_in: tuple[str, ...]
    files: tuple[str, ...] | None  # its other files; None for one that is always copied as a tree
    part_of: tuple[str, ...]
    home: str | None
    license: str | None
    cpes: tuple[str, ...]  # each as vendor:product, the main one first
    is_collection: bool  # each of its files is a library with releases of its own

    @property
    def cpe(self) -> str | None:
        """Return its main CPE name, which is the one that a lock records."""
        return self.cpes[0] if self.cpes else None

    def is_called(self, name: str) -> bool:
        return any(is_same_name(name, each) for each in (self.name, *self.aliases))

    def is_marked_in(self, text: str) -> bool:
        return bool(re.search(self.says, text[:MARK_WITHIN], re.MULTILINE))

    def version_stated_in(self, text: str) -> str | None:
        for pattern in self.versions:
            if found := re.search(pattern, text, re.MULTILINE):
                parts = [part for part in found.groups() if part]
                return ".".join(re.sub(r"^0+(?=\d)", "", part) if parts[1:] else part for part in parts) or None
        return None

    def lists(self, path: bytes) -> bool:
        return matches(self.files or (), path)


def matches(patterns: tuple[str, ...], path: bytes) -> bool:
    """Whether a path ends as one of the patterns does, whatever the case."""
    parts = to_text(path).lower().split("/")
    return any(pattern.match("/".join(parts[-depth:])) for depth, pattern in _compiled(patterns).items())


@cache
def _compiled(patterns: tuple[str, ...]) -> dict[int, re.Pattern[str]]:
    """One expression for each number of parts."""
    by_depth = defaultdict(list)
    for pattern in patterns:
        by_depth[pattern.count("/") + 1].append(translate(pattern.lower()))
    return {depth: re.compile("|".join(each)) for depth, each in by_depth.items()}


@cache
def catalogue() -> tuple[KnownLibrary, ...]:
    text = files(__package__).joinpath("catalogue.toml").read_text(encoding="utf-8")
    return tuple(map(_known, toml_table(text)["library"]))


def _known(table: dict[str, Any]) -> KnownLibrary:
    def several(key: str) -> tuple[str, ...]:
        value = table.get(key, ())
        return (value,) if isinstance(value, str) else tuple(value)

    return KnownLibrary(
        name=table["name"],
        aliases=several("aliases"),
        telling=several("telling"),
        says=table["says"],
        versions=several("version"),
        version_in=several("version-in") or several("telling"),
        files=several("files") if "files" in table else None,
        part_of=several("part-of"),
        home=table.get("home"),
        license=table.get("license"),
        cpes=several("cpes"),
        is_collection=table.get("collection", False),
    )


@lru_cache(maxsize=1024)
def called(name: str) -> tuple[KnownLibrary, ...]:
    return tuple(known for known in catalogue() if known.is_called(name))


def only_part_in(known: KnownLibrary, paths: list[bytes]) -> KnownLibrary | None:
    """Return the part of a library that all of these telling files belong to, such as stb_image of stb."""
    if not paths:
        return None
    for part in told_by(paths[0]):
        if known.name in part.part_of and all(matches(part.telling, path) for path in paths):
            return part
    return None


def told_by(path: bytes) -> list[KnownLibrary]:
    """The libraries that have a telling file of this name."""
    file_name, index = to_text(path.rpartition(b"/")[2]).lower(), _by_start()
    starts = (file_name[:length] for length in range(_START + 1))
    rivals = dict.fromkeys(known for start in starts for known in index.get(start, ()))
    return [known for known in rivals if matches(known.telling, path)]


_START = 5


@cache
def _by_start() -> dict[str, list[KnownLibrary]]:
    """By the first characters of their telling files' names, so that most files meet no pattern."""
    index = defaultdict(list)
    for known in catalogue():
        for start in _starts(known.telling):
            index[start].append(known)
    return index


def _starts(patterns: Iterable[str]) -> set[str]:
    return {re.split(r"[*?\[]", pattern.rpartition("/")[2].lower())[0][:_START] for pattern in patterns}
