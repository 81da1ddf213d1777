"""Gathers the files of one library from among others."""

from __future__ import annotations

import posixpath
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import NamedTuple

from ..core.file_names import is_licence_file, is_source
from ..core.names import ancestors
from .catalogue import KnownLibrary
from .file_types import is_c, is_documentation, is_for_the_web, is_layout
from .name_parsing import is_same_name, plain
from .naming import spelled_at
from .scanner import FileScanner


class Cluster(NamedTuple):
    files: list[bytes]  # its main file first
    known: KnownLibrary | None = None


def neighbourhood(name: bytes) -> bytes:
    """A library's scripts, styles and fonts lie in sibling folders, as do its headers and sources."""
    folder = posixpath.dirname(name)
    while folder and is_layout(folder):
        folder = posixpath.dirname(folder)
    return folder


class _Spot(NamedTuple):
    known: KnownLibrary
    version: str | None
    home: bytes


def _with_unversioned(telling: dict[_Spot, list[bytes]]) -> dict[_Spot, list[bytes]]:
    """A minified form may have lost its version. It goes with the one release beside it."""
    versions: dict[tuple[KnownLibrary, bytes], list[str]] = defaultdict(list)
    for spot in telling:
        versions[spot.known, spot.home] += filter(None, [spot.version])
    joined: dict[_Spot, list[bytes]] = defaultdict(list)
    for spot, names in telling.items():
        stated = versions[spot.known, spot.home]
        joined[spot._replace(version=stated[0]) if len(stated) == 1 else spot] += names
    return joined


def _side_by_side(telling: dict[_Spot, list[bytes]]) -> Iterator[tuple[KnownLibrary, list[bytes]]]:
    """A release's themes or builds, in several sibling folders, are one copy of it."""
    siblings = defaultdict(list)
    for spot, names in telling.items():
        siblings[spot._replace(home=posixpath.dirname(spot.home))].append(names)
    for spot, groups in siblings.items():
        is_one = spot.version is not None and len(groups) > 2
        yield from [(spot.known, list(chain(*groups)))] if is_one else ((spot.known, names) for names in groups)


class Loose:
    """Files that no library has yet. Each cluster takes its own out."""

    def __init__(self, evidence: FileScanner, files: Iterable[bytes]) -> None:
        self._evidence = evidence
        self._free = dict.fromkeys(files)
        self._near: dict[bytes, list[bytes]] = defaultdict(list)
        self._in_folder: dict[bytes, list[bytes]] = defaultdict(list)
        for name in self._free:
            self._near[neighbourhood(name)].append(name)
            self._in_folder[posixpath.dirname(name)].append(name)
        self._namesakes: dict[bytes, dict[str, list[bytes]]] = {}

    def __contains__(self, name: bytes) -> bool:
        return name in self._free

    @property
    def files(self) -> list[bytes]:
        return list(self._free)

    def take(self, names: Iterable[bytes]) -> list[bytes]:
        taken = [name for name in dict.fromkeys(names) if name in self._free]
        for name in taken:
            del self._free[name]
        return taken

    def well_known(self) -> list[Cluster]:
        """Two releases of one library may lie side by side."""
        telling: dict[_Spot, list[bytes]] = defaultdict(list)
        for name in self._free:
            if known := self._evidence.known(name):
                telling[_Spot(known, self._release_of(name, known), neighbourhood(name))].append(name)
        clusters = [
            Cluster(self.take(sorted(names, key=len)), known)
            for known, names in _side_by_side(_with_unversioned(telling))
        ]
        return [each._replace(files=each.files + self.take(self._rest_of(each))) for each in clusters]

    def around(self, main: bytes) -> Cluster:
        """A file with those of its name: its header, its minified form, its source map, its licence."""
        return Cluster(self.take([main, *self._twins_of(main)]))

    def beside(self, main: bytes) -> list[bytes]:
        return [name for name in self._in_folder[posixpath.dirname(main)] if name in self._free]

    def _release_of(self, name: bytes, known: KnownLibrary) -> str | None:
        return known.version_stated_in(self._evidence.text(name)) if is_for_the_web(name) else None

    def _rest_of(self, cluster: Cluster) -> list[bytes]:
        known, folders = cluster.known, set(map(posixpath.dirname, cluster.files))
        listed = [name for name in self._near[neighbourhood(cluster.files[0])] if known and known.lists(name)]
        # C has so many namesakes that a source counts only beside the others, or in its release's own layout.
        near = [name for name in listed if is_for_the_web(cluster.files[0]) or self._is_beside(name, folders)]
        twins = [twin for name in cluster.files for twin in self._twins_of(name) if is_mere_form(twin, name)]
        return [*near, *twins]

    def _is_beside(self, name: bytes, folders: set[bytes]) -> bool:
        return posixpath.dirname(name) in folders or any(
            posixpath.basename(each).startswith(b"inc") for each in folders
        )

    def _twins_of(self, main: bytes) -> list[bytes]:
        home, spelled = neighbourhood(main), spelled_at(self._evidence, main)
        if home not in self._namesakes:
            self._namesakes[home] = defaultdict(list)
            for name in self._near[home]:
                self._namesakes[home][self._library_in(name)].append(name)
        twins = self._namesakes[home][plain(spelled.name)]
        return [
            name
            for name in twins
            if spelled_at(self._evidence, name).version in (None, spelled.version) and self._is_of_a_kind(name, main)
        ]

    def _is_of_a_kind(self, name: bytes, main: bytes) -> bool:
        """A page, a picture or a module in another language may be called after a library too."""
        if name.endswith(b".map"):
            return _without_min(name.removesuffix(b".map")) in (
                _without_min(main),
                _without_min(main).rpartition(b".")[0],
            )
        if is_licence_file(name) or name.endswith((b".pyi", b".d.ts")):
            return True
        return _language(name) == _language(main) and (is_source(name) or not is_source(main))

    def _library_in(self, name: bytes) -> str:
        """LICENSE.six and six-LICENSE.txt are six's."""
        stem = spelled_at(self._evidence, name).name
        if not is_licence_file(name):
            return plain(stem)
        whole = plain(self._evidence.directory.name_of(name))
        for word in ("license", "licence", "copying", "txt", "md", "minjs"):
            whole = whole.replace(word, "")
        return whole


def is_mere_form(twin: bytes, name: bytes) -> bool:
    """A project's stb_image.c or json.cpp is its own, but a script's minified form is not."""
    is_same_type = posixpath.splitext(twin)[1] == posixpath.splitext(name)[1]
    return not is_source(twin) or (is_same_type and posixpath.dirname(twin) == posixpath.dirname(name))


def _without_min(name: bytes) -> bytes:
    return name.replace(b".min", b"")


def _language(name: bytes) -> bytes:
    if is_for_the_web(name):
        return b".js"
    return b".c" if is_c(name) else posixpath.splitext(name)[1].lower()


def own_folders(evidence: FileScanner, cluster: Cluster, top: bytes = b"") -> list[bytes]:
    """Those below `top` that are called after a release, or after the library with only its layout in between.

    Outermost first.
    """
    known, main = cluster.known, cluster.files[0]
    found: list[bytes] = []
    is_in_its_layout = True
    for folder in reversed([each for each in ancestors(main) if len(each) > len(top)]):
        called, version = spelled_at(evidence, folder)
        if not (known.is_called(called) if known else is_same_name(called, spelled_at(evidence, main).name)):
            is_in_its_layout &= is_layout(folder) or bool(known and _is_in_its_layout(known, called))
        elif is_in_its_layout or version:
            found.insert(0, folder)
    return found


def own_folder(evidence: FileScanner, cluster: Cluster, top: bytes = b"") -> bytes | None:
    return next(iter(own_folders(evidence, cluster, top)), None)


def _is_in_its_layout(known: KnownLibrary, folder_name: str) -> bool:
    return any(folder_name.lower() in pattern.lower().split("/")[:-1] for pattern in known.telling)


def has_papers(evidence: FileScanner, folder: bytes) -> bool:
    return any(map(is_documentation, evidence.children(folder)))
