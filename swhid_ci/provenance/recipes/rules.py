"""What a project declares that it does to upstream's files: import rewrites, substitutions and patch files."""

from __future__ import annotations

import posixpath
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from functools import cache, partial
from typing import NamedTuple

from ...core.causes import to_lf
from ...core.listing import below
from ...core.names import is_within, join
from ...ecosystem_base.ecosystem import behavior_of, behaviors
from ...ecosystem_base.model import Directory
from ...ecosystem_base.python_imports import Namespace, namespace_of
from ...ecosystem_base.recipes import CopyRules, Substitutions, ToolRules
from ...lockfile.copies import Copy
from ...lockfile.model import IMPORTS, PATCH_FILE, PathEntry, Proof
from ...project.contents import Contents
from .patch_files import PatchFile, read_patch_files
from .patches import FilePatch
from .substitutions import substituted


class Declared(NamedTuple):
    """What `add --patches` and `--namespace` put in the lock."""

    patches: tuple[bytes, ...] = ()
    namespace: str | None = None

    @classmethod
    def of(cls, proof: Proof | None) -> Declared:
        return cls(proof.patches, proof.namespace) if proof else cls()


class Variant(NamedTuple):
    """What the rules can make of an upstream file."""

    cause: str
    data: bytes


class Rules(NamedTuple):
    root: bytes  # the copy's, from the lock's directory
    declared: Declared
    namespace: Namespace | None = None
    is_namespace_named: bool = False  # else it is only the package that the copy lies in
    is_among_libraries: bool = False  # the modules beside it are locked with it
    substitutions: Substitutions = ()
    patches: tuple[FilePatch, ...] = ()
    patch_files: tuple[PatchFile, ...] = ()  # that those are from, and those that give none
    generated: Mapping[bytes, bytes] = {}  # what the vendoring tool writes itself, by path from the lock's directory
    names: Collection[bytes] = ()  # of the copy's files

    def generated_for(self, name: bytes) -> bytes | None:
        return self.generated.get(join(self.root, name))

    def is_python(self, name: bytes) -> bool:
        return join(self.root, name).endswith((b".py", b".pyi"))

    def patches_for(self, name: bytes, source: bytes | None) -> list[FilePatch]:
        return [each for each in self.patches if self.is_patched_by(each, name, source)]

    def is_patched_by(self, patch: FilePatch, name: bytes, source: bytes | None) -> bool:
        """Where a patch names one of the copy's files in full, it is for no other whose path merely ends so."""
        path = join(self.root, name)
        if not patch.is_for(path, source or path):
            return False
        in_full = next((each for each in patch.spellings if each in self.names), None)
        return in_full in (None, name, source) or path in patch.spellings

    def substitution_choices(self, name: bytes) -> list[Substitutions]:
        """With them first. A project may leave some files out of them."""
        return [self.substitutions, ()] if self.substitutions and self.is_python(name) else [()]

    def variants(self, name: bytes, source: bytes | None, original: bytes, like: bytes | None) -> Iterator[Variant]:
        """Cheapest first. Imports are spelled as `like` spells them."""
        if (stub := self.generated_for(name)) is not None:
            yield Variant(IMPORTS, stub)
        patches = self.patches_for(name, source)
        for substitutions in reversed(self.substitution_choices(name)):
            for base in dict.fromkeys([original, to_lf(original)]):  # tools that rewrite read text, and lose CRLF
                if (rewritten := self._rewritten(name, substitutions, base, like)) != base:
                    yield Variant(IMPORTS, rewritten)
                if (data := patched(patches, base)) != base:
                    yield Variant(PATCH_FILE, self._rewritten(name, substitutions, data, like))
                usual = self._rewritten(name, substitutions, base, None) if patches else base
                if usual != base and (data := patched(patches, usual)) != usual:
                    yield Variant(PATCH_FILE, data)

    def bases(self, name: bytes, original: bytes, ours: bytes | None) -> Iterator[bytes]:
        """What the patches may have been applied to, for a file that has become `ours`."""
        for base in dict.fromkeys([original, original if b"\r\n" in (ours or b"") else to_lf(original)]):
            yield base
            yield from (self._rewritten(name, each, base, None) for each in self.substitution_choices(name))

    def nearest(self, name: bytes, source: bytes | None, original: bytes, ours: bytes) -> bytes:
        """Upstream's file, with as many of the rules applied as bring it closer to `ours`."""
        variants = [original, *(variant.data for variant in self.variants(name, source, original, ours))]
        return min(reversed(variants), key=lambda data: distance(data, ours)) if variants[1:] else original

    def _rewritten(self, name: bytes, substitutions: Substitutions, data: bytes, like: bytes | None) -> bytes:
        if not self.is_python(name):
            return data
        data = substituted(substitutions, data) if substitutions else data
        return self.namespace.rewritten(data, like) if self.namespace else data


def patched(patches: list[FilePatch], data: bytes) -> bytes:
    """With each of them that applies."""
    for patch in patches:
        result = patch.applied(data)
        data = data if result is None else result
    return data


def lines_of(data: bytes) -> Counter[bytes]:
    return Counter(data.split(b"\n"))


def distance(one: bytes, other: bytes) -> int:
    """The lines that only one of them has."""
    ours, theirs = lines_of(one), lines_of(other)
    return (ours - theirs).total() + (theirs - ours).total()


class RuleReader:
    """Reads the rules of a project's copies from one revision."""

    def __init__(self, contents: Contents) -> None:
        self._contents = contents
        self.settings = cache(partial(_tool_rules, contents))
        self._namespaces: dict[tuple[bytes, str | None], Namespace | None] = {}
        self._patches = cache(partial(read_patch_files, contents))

    def patch_files(self, place: bytes) -> dict[bytes, bytes]:
        """The text of each file that has a say in what is applied."""
        return self._patches(place).texts

    def of(self, copy: Copy, entry: PathEntry, declared: Declared) -> Rules:
        settings = self.settings(copy.entry)
        files = self._patch_files_in(declared.patches, settings.patches)
        patches = tuple(patch for file in files if not file.left_out_by for patch in file.patches)
        copy_rules = behavior_of(copy.identity).copy_rules(copy, self._contents) or CopyRules()
        home = _guess_import_root(copy) if copy_rules.import_root is None else copy_rules.import_root
        named = declared.namespace or settings.namespace
        namespace = self._namespace(home, named, copy, entry)
        is_among_libraries = is_within(home, copy.entry)
        return Rules(
            copy.root,
            declared,
            namespace,
            bool(named),
            is_among_libraries,
            settings.substitutions,
            patches,
            files,
            generated=copy_rules.generated,
            names=copy.files or (),
        )

    def _patch_files_in(self, declared: tuple[bytes, ...], of_the_tool: bytes | None) -> tuple[PatchFile, ...]:
        """Each applies once. The tool reads no series, so that leaves none of its patches out."""
        files = [file for place in declared for file in self._patches(place).files]
        if of_the_tool:
            files += (file._replace(left_out_by=None, is_shared=True) for file in self._patches(of_the_tool).files)
        once: dict[tuple[bytes, str | None], PatchFile] = {}
        for file in sorted(files, key=lambda file: file.left_out_by is not None):
            once.setdefault((file.path, file.problem), file)
        return tuple(once.values())

    def _namespace(self, home: bytes, named: str | None, copy: Copy, entry: PathEntry) -> Namespace | None:
        if (home, named) not in self._namespaces:
            # The lock knows the modules beside a copy even where they are gone from disk.
            within = home.removeprefix(copy.entry).lstrip(b"/")
            locked = below(entry.files or {}, within) if is_within(home, copy.entry) else {}
            self._namespaces[home, named] = namespace_of(self._contents, home, named, locked)
        return self._namespaces[home, named]


def _tool_rules(contents: Contents, entry: bytes) -> ToolRules:
    directory = Directory(contents, entry, {}, [])
    return next(filter(None, (tool.directory_rules(directory) for tool in behaviors())), ToolRules())


def _guess_import_root(copy: Copy) -> bytes:
    """Return the directory that a copy's top-level Python modules are in, when no manifest states it."""
    is_one_module = len(copy.paths) == 1 and not {b"", b"__init__.py"}.isdisjoint(copy.files or ())
    return posixpath.dirname(copy.root) if is_one_module else copy.root
