"""Divides a folder of other people's code into its libraries."""

from __future__ import annotations

import os
import posixpath
from collections.abc import Callable, Iterator
from functools import cached_property

from ..core.directories import directories_above
from ..core.file_names import is_licence_file, is_source
from ..core.listing import SYMLINK, mode_of
from ..core.names import to_text
from ..core.urls import FORGES
from . import file_types
from .clusters import Cluster, Loose, own_folder
from .holders import Holders
from .naming import catalogued, spelled_at
from .scanner import FileScanner

Paths = tuple[bytes, ...]  # of one library, its main one first

_NO_LIBRARIES = (b"bin", b"__pycache__", b"patches", b"licenses", b"LICENSES", b"cmake", b"packagefiles")
_AT_THE_TOP = (
    b"LICENSE",
    b"LICENSE.txt",
    b"LICENSE.md",
    b"LICENCE",
    b"COPYING",
    b"BUILD.gn",
    b"BUILD",
    b"CMakeLists.txt",
)
_MOST_GLUE = 12  # files with which a project wraps a library that it does not carry


class VendorFolder:
    """`is_free` says whether a path is no other library's; `taken` are the paths that are."""

    def __init__(self, evidence: FileScanner, is_free: Callable[[bytes], bool], taken: list[bytes]) -> None:
        self._evidence, self._is_free = evidence, is_free
        self._around = directories_above(taken)

    def libraries(self) -> Iterator[Paths]:
        loose: list[bytes] = []
        yield from ((folder,) for folder in self._folders(b"", loose))
        yield from self._among(Loose(self._evidence, loose))

    def carried_by(self, folder: bytes) -> Iterator[Paths]:
        """The well-known libraries inside another, but for those that are part of it, or only of its tests."""
        evidence, files = self._evidence, list(filter(self._is_free, self._evidence.files_at(folder)))
        outer = catalogued(evidence, [folder], files, spelled_at(evidence, folder).name)
        names = {outer.name if outer else spelled_at(evidence, folder).name}
        loose = Loose(evidence, (name for name in files if not file_types.is_sideline(name[len(folder) :])))
        inner = [
            each
            for each in loose.well_known()
            if each.known and names.isdisjoint([each.known.name, *each.known.part_of])
        ]
        homes = {own_folder(evidence, each, folder): each for each in inner}
        yield from ((home,) for home in homes if home)
        yield from (tuple(each.files) for each in inner if self._is_loose(each, folder))

    def _is_loose(self, cluster: Cluster, folder: bytes) -> bool:
        has_file_list = cluster.known is not None and cluster.known.files is not None
        return has_file_list and own_folder(self._evidence, cluster, folder) is None

    def _folders(self, parent: bytes, loose: list[bytes]) -> Iterator[bytes]:
        """Adds the files that lie between them to `loose`."""
        for path in filter(self._is_free, self._evidence.children(parent)):
            name = posixpath.basename(path)
            if not self._evidence.is_folder(path):
                loose.append(path)
            elif name.startswith(b".") or name in _NO_LIBRARIES:
                continue
            elif path in self._around:
                yield from [path] if self._is_more_than_a_holder(path) else []
            elif self._is_group(path):
                yield from self._folders(path, loose)
            elif self.holds_code(path):
                yield path

    def _is_more_than_a_holder(self, folder: bytes) -> bool:
        """Of a folder with libraries inside it. A tool's or an owner's folder has no README."""
        own = list(filter(self._is_free, self._evidence.files_at(folder)))
        has_readme = any(map(file_types.is_readme, self._evidence.children(folder)))
        return has_readme and any(map(is_source, own))

    def _is_group(self, folder: bytes) -> bool:
        """A folder for a kind of file, such as `js`, or an owner's, such as github.com/pkg."""
        evidence, children = self._evidence, self._evidence.children(folder)
        if file_types.is_often_for_vendoring(folder) or self._is_mere_layout(folder):
            return True
        if folder.count(b"/") > 1 or not all(map(evidence.is_folder, children)):
            return False
        if to_text(folder.partition(b"/")[0]) in FORGES:
            return True
        return all(map(self._is_named_apart, children))

    def _is_mere_layout(self, folder: bytes) -> bool:
        """A library may be called `build` or `less`."""
        if not file_types.is_layout(folder):
            return False
        return not (self._evidence.is_a_filled_init(folder + b"/__init__.py") or self._is_one_release(folder))

    def _is_named_apart(self, folder: bytes) -> bool:
        """cpp-httplib/cpp-httplib, frob/1.2 and frob/src are no libraries beside the folder around them."""
        name, outer = (spelled_at(self._evidence, each).name.lower() for each in (folder, posixpath.dirname(folder)))
        return (
            self._is_one_release(folder)
            and name != outer
            and not file_types.is_layout(folder)
            and name.lstrip("v")[:1].isalpha()
        )

    def _is_one_release(self, folder: bytes) -> bool:
        is_described = any(each.is_the_copys_own for each in self._evidence.descriptions(folder))
        children = self._evidence.children(folder)
        has_sources = {b"src", b"include"} <= set(map(posixpath.basename, children))
        return is_described or has_sources or any(map(is_licence_file, children))

    def _among(self, loose: Loose) -> Iterator[Paths]:
        well_known = loose.well_known()
        yield from (self._with_its_rest(each, loose) for each in well_known)
        # The stb_image.c beside an stb_image.h is the project's way of compiling it.
        stems = {posixpath.splitext(name)[0] for each in well_known for name in each.files}
        for name in sorted(loose.files, key=lambda name: (not is_source(name), len(name), name)):
            if name in loose and posixpath.splitext(name)[0] not in stems and self._is_a_library_alone(name):
                yield self._with_its_rest(loose.around(name), loose)

    def _with_its_rest(self, cluster: Cluster, loose: Loose) -> Paths:
        """A library of many files may lie loose. What may be its own is, unless it is someone else's."""
        its_holders = Holders(holder for name in cluster.files for holder in self._evidence.notice(name).holders)
        rest = (name for name in loose.beside(cluster.files[0]) if _may_be_part_of(cluster, name))
        own = [name for name in rest if not its_holders.are_strangers_to(self._evidence.notice(name))]
        return (*cluster.files, *loose.take(own))

    def _is_a_library_alone(self, name: bytes) -> bool:
        if not self._is_code(name) or self._holders.own(notice := self._evidence.notice(name)):
            return False
        if not is_source(name):
            return name.lower().endswith((b".jar", b".aar", b".whl", b".gem", b".tgz", b".tar.gz", b".phar", b".dll"))
        is_glue = posixpath.basename(name).startswith((b"_", b"index.", b"autoload.", b"conftest.", b"config."))
        return not is_glue or bool(notice.holders)

    def holds_code(self, folder: bytes) -> bool:
        """Other people's, that is."""
        files = self._evidence.files_at(folder)
        code = [name for name in files if self._is_code(name)]
        if not code:
            return any(map(self._evidence.is_a_filled_init, files))
        if code[_MOST_GLUE:] or any(map(is_licence_file, files)):
            return True
        return not all(self._holders.own(self._evidence.notice(name)) for name in code)

    def _is_code(self, name: bytes) -> bool:
        if mode_of(self._evidence.directory.files[name]) == SYMLINK:
            return False
        if file_types.is_script(name):
            return self._holders.are_strangers_to(self._evidence.notice(name))
        return not file_types.is_scaffolding(name)

    @cached_property
    def _holders(self) -> Holders:
        """The first in each notice at the top of the project; later ones are often of what it carries."""
        directory = self._evidence.directory
        names = [name for each in _AT_THE_TOP for name in directory.above(b"", each)[-1:]]
        project = os.fsdecode(os.path.basename(directory.contents.project.root))
        return Holders((holder for name in names for holder in self._evidence.notice(name).holders[:1]), [project])


def _may_be_part_of(cluster: Cluster, name: bytes) -> bool:
    """Any source, of a library that is copied as a tree; frob_util.c, of frob.c. jquery_foo.js is a plugin."""
    if cluster.known:
        return cluster.known.files is None and is_source(name)
    stem = posixpath.splitext(cluster.files[0])[0]
    return name.startswith((stem + b"_", stem + b"-")) and file_types.is_c(name) and file_types.is_c(cluster.files[0])
