"""All that a project says it does to one copy, and what that makes of an upstream file."""

from __future__ import annotations

import posixpath
import re
from collections import Counter
from collections.abc import Iterator
from functools import cache, partial
from typing import NamedTuple

from ...core.causes import to_lf
from ...core.listing import below
from ...core.names import is_within, join, to_bytes
from ...lockfile.copies import Copy
from ...lockfile.model import IMPORTS, PATCH_FILE, PathEntry, Upstream
from ...manifests import vendoring
from ...manifests.model import Directory
from ...project.contents import Contents
from .imports import Namespace, namespace_of
from .patch_files import read_patch_files
from .patches import FilePatch, file_patches
from .substitutions import Rules, substituted


class Adaptation(NamedTuple):
    root: bytes  # the copy's, from the lock's directory
    namespace: Namespace | None = None
    substitutions: Rules = ()
    patches: tuple[FilePatch, ...] = ()

    def versions(
        self, name: bytes, source: bytes, original: bytes, ours: bytes | None
    ) -> Iterator[tuple[str | None, bytes]]:
        """Each thing that `original`, upstream's file `source`, can be made into, with its cause; cheapest first."""
        path = join(self.root, name)
        patches = [each for each in self.patches if each.is_for(path, source or path)]
        is_python = path.endswith((b".py", b".pyi"))
        for rules in dict.fromkeys([(), self.substitutions if is_python else ()]):
            rewrite = partial(self._rewritten, rules, ours) if is_python else bytes
            for base in dict.fromkeys([original, to_lf(original)]):  # tools that rewrite read text, and lose CRLF
                if (rewritten := rewrite(base)) != base:
                    yield IMPORTS, rewritten
                if (patched := _patched(patches, base)) != base:
                    yield PATCH_FILE, rewrite(patched)
                usual = self._rewritten(rules, None, base) if is_python and patches else base
                if usual != base and (patched := _patched(patches, usual)) != usual:
                    yield PATCH_FILE, patched

    def nearest(self, name: bytes, source: bytes, original: bytes, ours: bytes) -> tuple[str | None, bytes]:
        """The version that `ours` is; else no cause, and the version that it comes nearest to."""
        versions = [original]
        for cause, version in self.versions(name, source, original, ours):
            if version == ours:
                return cause, version
            versions.append(version)
        lines = Counter(ours.split(b"\n"))

        def distance(version: bytes) -> int:
            theirs = Counter(version.split(b"\n"))
            return (theirs - lines).total() + (lines - theirs).total()

        return None, min(reversed(versions), key=distance)

    def rewritten(self, name: bytes, source: bytes, like: bytes | None) -> bytes:
        is_python = join(self.root, name).endswith((b".py", b".pyi"))
        return self._rewritten(self.substitutions, like, source) if is_python else source

    def _rewritten(self, rules: Rules, like: bytes | None, source: bytes) -> bytes:
        source = substituted(rules, source) if rules else source
        return self.namespace.rewritten(source, like) if self.namespace else source


def _patched(patches: list[FilePatch], source: bytes) -> bytes:
    for patch in patches:
        result = patch.applied(source)
        source = source if result is None else result
    return source


class Adaptations:
    """Reads the rules of a project's copies from one revision."""

    def __init__(self, contents: Contents) -> None:
        self._contents = contents
        self.settings = cache(lambda entry: vendoring.settings_for(Directory(contents, entry, {}, [])))
        self._namespaces: dict[tuple[bytes, str | None], Namespace | None] = {}
        self._file_patches = cache(lambda data: file_patches(to_lf(data) if _is_crlf(data) else data))
        self.patch_files = cache(partial(read_patch_files, contents))

    def of(self, copy: Copy, entry: PathEntry, rules: Upstream | None) -> Adaptation:
        patches, namespace = (rules.patches, rules.namespace) if rules else ((), None)
        settings = self.settings(copy.entry)
        places = (*patches, *([settings.patches] if settings.patches else []))
        texts = [text for place in places for text in self.patch_files(place).values()]
        key = (_module_home(copy), namespace or settings.namespace)
        if key not in self._namespaces:
            # The lock knows the modules beside a copy even where they are gone from disk.
            within = key[0].removeprefix(copy.entry).lstrip(b"/")
            locked = below(entry.files or {}, within) if is_within(key[0], copy.entry) else {}
            self._namespaces[key] = namespace_of(self._contents, *key, locked)
        inferred = self._namespaces[key]
        return Adaptation(
            copy.root,
            inferred,
            settings.substitutions,
            tuple(each for text in texts for each in self._file_patches(text)),
        )

    def _patch_files(self, place: bytes) -> dict[bytes, bytes]:
        """A file, or those in a folder: in the order of its `series`, else of their names."""
        names = self._contents.children(place)
        series = (self._contents.at(join(place, b"series")) or b"").split() if b"series" in names else []
        names.sort(key=lambda name: series.index(name) if name in series else len(series))
        paths = [join(place, name) for name in names] or [place]
        return {path: data for path in paths if (data := self._contents.at(path)) is not None}


def _is_crlf(patch: bytes) -> bool:
    """Whether a checkout converted the patch itself, as opposed to its being a patch of a file with CRLF."""
    return bool(re.search(rb"(?m)^\+\+\+ .*\r$", patch))


def _module_home(copy: Copy) -> bytes:
    """The directory in which the copy's top-level Python modules lie."""
    if copy.key and copy.identity.found_by in ("requirements", "dist-info"):
        return join(copy.entry, posixpath.dirname(to_bytes(copy.key)))
    is_one_module = len(copy.paths) == 1 and not {b"", b"__init__.py"}.isdisjoint(copy.files or ())
    return posixpath.dirname(copy.root) if is_one_module else copy.root
