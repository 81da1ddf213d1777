"""How a vendored copy differs from a release, with a cause for each difference that has one."""

from __future__ import annotations

import posixpath
import re
from collections import defaultdict
from contextlib import suppress

from ..core.causes import LARGEST_EXPLAINED, content_cause
from ..core.listing import (
    EMPTY_BLOB,
    FILE,
    REGULAR,
    SYMLINK,
    Change,
    Listing,
    Node,
    below,
    compare,
    id_of,
    mode_of,
    name_of,
    type_of,
)
from ..core.names import join, to_text
from ..git.diffs import Versions, unified_diffs
from ..lockfile.model import IDENTICAL, PATCHED, PRUNED
from ..manifests.cargo import CHECKSUMS
from ..manifests.gitrepo import GITREPO, remote_and_commit
from ..manifests.model import LICENCE_FILE, Unreadable, json_table, text_from
from ..packages.payload import INSTALLER_FILES
from ..project.contents import Contents
from .explanations.adaptation import Adaptation
from .placement import SIMILAR, by_file_name, candidates, likeness
from .releases import Release


class Comparison:
    """`changes` are the files that are changed or added; `left_out` are upstream's that the copy lacks.

    A change without a cause has a diff from `expected`: upstream's file, adapted as far as the project declares.
    """

    def __init__(
        self, files: Listing, release: Release, place: bytes, contents: Contents, adaptation: Adaptation
    ) -> None:
        self.files, self.release, self.place, self.adaptation = files, release, place, adaptation
        self._contents = contents
        self.theirs = {name: entry for name, entry in below(release.files, place).items() if not name.endswith(b"/")}
        self.sources = {name: join(place, name) for name in files if name in self.theirs}  # ours → upstream's path
        self._find_moved_files()
        differing = [name for name in sorted(files) if not (self._is_upstreams(name) or self._is_tools_own(name))]
        index = by_file_name(release.files) if self.sources.keys() != files.keys() else {}
        doubtful = {name: candidates(name, index) for name in differing if name not in self.sources}
        wanted = {path for paths in doubtful.values() for path in paths}
        self.originals = release.contents(
            wanted.union(self.sources[name] for name in differing if name in self.sources)
        )
        for name, paths in doubtful.items():
            self._find_edited_original(name, paths)
        self.expected: dict[bytes, bytes] = {}
        self.changes = [self._change(name) for name in differing]
        taken = set(self.sources.values())
        self.left_out = sorted(name for name in self.theirs if join(place, name) not in taken)

    def ours(self, name: bytes, limit: int = LARGEST_EXPLAINED) -> bytes | None:
        return self._contents.of(join(self.adaptation.root, name), self.files[name], limit)

    @property
    def relation(self) -> str:
        return PATCHED if self.changes else PRUNED if self.left_out else IDENTICAL

    @property
    def distance(self) -> int:
        """The lines that nothing explains."""
        return sum(len(re.findall(r"(?m)^[-+]", change.diff or "")) for change in self.changes)

    @property
    def is_related(self) -> bool:
        """Whether any file is even like its original. Licences and empty files are alike everywhere."""
        changes = {name_of(change.path): change for change in self.changes}
        telling = [name for name, entry in self.files.items() if id_of(entry) != EMPTY_BLOB and not _is_licence(name)]
        for name in filter(self.sources.__contains__, telling or self.files):
            if name not in changes or changes[name].cause:
                return True
            original, ours = self.originals.get(self.sources[name]), self.ours(name)
            if original and ours and likeness(original, ours) >= SIMILAR:
                return True
        return False

    def _find_moved_files(self) -> None:
        """Only a file with no counterpart in its own place: another of upstream's files may not replace one."""
        twins = defaultdict(list)
        for path, entry in sorted(self.release.files.items()):
            twins[id_of(entry), mode_of(entry) in REGULAR].append(path)
        in_place = set(self.sources.values())
        for name, entry in self.files.items():
            paths = [] if name in self.sources else twins.get((id_of(entry), mode_of(entry) in REGULAR), [])
            namesakes = [path for path in paths if posixpath.basename(path) == posixpath.basename(name)]
            unused = [path for path in namesakes if path not in in_place]
            renamed = [path for path in paths if path not in in_place or _is_licence(path)]
            # Some file is empty in nearly every release, and a new __init__.py can hide a module.
            if found := unused if id_of(entry) == EMPTY_BLOB else unused or namesakes or renamed:
                self.sources[name] = found[0]

    def _find_edited_original(self, name: bytes, paths: list[bytes]) -> None:
        ours = self.ours(name) or b""
        scores = {path: likeness(self.originals[path], ours) for path in paths if path in self.originals}
        if scores and max(scores.values()) >= SIMILAR:
            self.sources[name] = max(scores, key=scores.__getitem__)

    def _is_upstreams(self, name: bytes) -> bool:
        return name in self.sources and self.release.files[self.sources[name]] == self.files[name]

    def _is_tools_own(self, name: bytes) -> bool:
        """What an installer or a vendoring tool writes beside the code. Nothing runs it, and we believe none of it."""
        folder, _, file_name = name.rpartition(b"/")
        if mode_of(self.files[name]) != FILE:
            return False
        if folder.endswith(b".dist-info"):
            return file_name in INSTALLER_FILES and folder + b"/METADATA" in self.theirs
        with suppress(Unreadable):
            if name == GITREPO:
                return bool(remote_and_commit(text_from(self.ours(name) or b"")))
            if name == CHECKSUMS:
                return json_table(text_from(self.ours(name) or b"")).keys() <= {"$comment", "files", "package"}
        return False

    def _change(self, name: bytes) -> Change:
        source, new = self.sources.get(name), self.files[name]
        old = None if source is None else self.release.files[source]
        (change,) = compare({name: old} if old else {}, {name: new})
        change = change._replace(old_path=to_text(source) if source and source != join(self.place, name) else None)
        if old and id_of(old) == id_of(new) and self._may_lose_links(old):
            return change._replace(cause="mode")
        original, ours = b"" if source is None else self.originals.get(source), self.ours(name)
        if change.change not in ("modified", "added") or original is None or ours is None:
            return change
        cause, expected = None, original
        if mode_of(new) in REGULAR:
            cause = content_cause(id_of(old), original, ours) if old else None
            if cause is None:
                cause, expected = self.adaptation.nearest(name, source or b"", original, ours)
        self.expected[name] = expected
        change = change._replace(cause=cause)
        return change if cause else self.with_diff(change, expected)

    def with_diff(self, change: Change, before: bytes | None = None) -> Change:
        """From `before`, else from upstream's own file."""
        name = name_of(change.path)
        if name not in self.expected:  # too large, or not a file
            return change
        before = self.originals.get(self.sources.get(name, b"/"), b"") if before is None else before
        path = join(self.adaptation.root, name)
        versions = Versions(path, before if before or change.old else None, self.ours(name) or b"")
        return change._replace(diff=unified_diffs([versions]).get(path))

    def _may_lose_links(self, old: Node) -> bool:
        """A zip has a link as a plain file, and so has a copy that was made on Windows."""
        return mode_of(old) == SYMLINK or type_of(self.release.anchor or "") == "dir"


def _is_licence(name: bytes) -> bool:
    return bool(re.fullmatch(LICENCE_FILE, posixpath.basename(name)))
