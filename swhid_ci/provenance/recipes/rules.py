"""Collects and applies a vendored copy's *rules*: the changes that a project makes to upstream's files mechanically.

There are three kinds:

- import rewrites, such as `import six` to `from app._vendor import six`, where `app._vendor` is the *namespace*;
- substitutions, the regular expressions in the `[tool.vendoring]` table of pyproject.toml;
- patch files.

They come from the lock (`add --namespace` and `--patches`) and from the vendoring tool's configuration. A difference
from upstream that the rules reproduce exactly needs no reason from the user.

A file's `name` is its path inside the copy, and its `source` is its path in the upstream release.
"""

from __future__ import annotations

import posixpath
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from functools import cache, partial
from typing import NamedTuple

from ...core.causes import to_lf
from ...core.listing import Listing, sublisting
from ...core.names import is_within, join
from ...ecosystem_base.ecosystem import behavior_of, behaviors
from ...ecosystem_base.model import Directory
from ...ecosystem_base.python_imports import Namespace, namespace_of
from ...ecosystem_base.recipes import CopyRules, Substitutions, ToolRules
from ...lockfile.copies import Copy
from ...lockfile.model import IMPORTS, PATCH_FILE, PathEntry, Proof
from ...project.contents import Contents
from .patch_files import PatchFile, read_patch_files
from .substitutions import apply_substitutions
from .unified_diff import FilePatch


class DeclaredRules(NamedTuple):
    """The rules that `add --patches` and `add --namespace` record in the lock."""

    patches: tuple[bytes, ...] = ()
    namespace: str | None = None

    @classmethod
    def of(cls, proof: Proof | None) -> DeclaredRules:
        """Return the patch files and the namespace that a proof records, or empty rules if there is no proof."""
        return cls(proof.patches, proof.namespace) if proof else cls()


class Variant(NamedTuple):
    """One content that the rules can produce from an upstream file, with the cause to record if it matches."""

    cause: str
    data: bytes


class Rules(NamedTuple):
    """The rules of one copy."""

    root: bytes  # the copy's path from the lock's directory
    declared: DeclaredRules
    namespace: Namespace | None = None
    is_namespace_declared: bool = False  # if not, the namespace is only assumed to be the package that the copy is in
    are_siblings_locked: bool = False  # the namespace's other modules are in the same lock entry
    substitutions: Substitutions = ()
    patches: tuple[FilePatch, ...] = ()  # in the order in which they apply
    patch_files: tuple[PatchFile, ...] = ()  # the files that `patches` came from, and those that could not be used
    generated: Mapping[bytes, bytes] = {}  # the files that the tool generates, by path from the lock's directory
    names: Collection[bytes] = ()  # the names of the copy's files

    def generated_for(self, name: bytes) -> bytes | None:
        """Return the content that the vendoring tool generates for this file, or None if it does not generate it."""
        return self.generated.get(join(self.root, name))

    def is_python(self, name: bytes) -> bool:
        """Return whether a file is a Python module or stub."""
        return join(self.root, name).endswith((b".py", b".pyi"))  # the name is empty if the copy is a single file

    def patches_for(self, name: bytes, source: bytes | None) -> list[FilePatch]:
        """Return the patches that target a file, in order."""
        return [patch for patch in self.patches if self.is_patched_by(patch, name, source)]

    def is_patched_by(self, patch: FilePatch, name: bytes, source: bytes | None) -> bool:
        """Return whether a patch targets a file, by the file's path in the project or in the release."""
        path = join(self.root, name)
        if not patch.is_for(path, source or path):
            return False
        patch_paths = patch.stripped_paths
        if path in patch_paths:
            return True
        # Only a suffix may have matched. If the copy has a `util.c`, a patch for `util.c` is not for `tests/util.c`.
        for patch_path in patch_paths:
            if patch_path in self.names:
                return patch_path in (name, source)
        return True

    def substitution_choices(self, name: bytes) -> list[Substitutions]:
        """Return the substitutions that may have been applied to a file: first all of them, then none.

        A project may exempt some files from its substitutions.
        """
        if self.substitutions and self.is_python(name):
            return [self.substitutions, ()]
        return [()]

    def variants(self, name: bytes, source: bytes | None, original: bytes, copied: bytes | None) -> Iterator[Variant]:
        """Yield each content that the rules can produce from `original`, the cheapest to compute first.

        Where an import can be written in several ways, it is written as in `copied`, the file's actual content.
        """
        generated = self.generated_for(name)
        if generated is not None:
            yield Variant(IMPORTS, generated)

        patches = self.patches_for(name, source)
        for substitutions in reversed(self.substitution_choices(name)):
            # Tools that rewrite files read them in text mode, which converts CRLF to LF.
            for base in dict.fromkeys([original, to_lf(original)]):
                rewritten = self._rewrite(name, substitutions, base, copied)
                if rewritten != base:
                    yield Variant(IMPORTS, rewritten)
                if not patches:
                    continue

                # The project may patch first and rewrite afterwards...
                patched = _apply_patches(patches, base)
                if patched != base:
                    yield Variant(PATCH_FILE, self._rewrite(name, substitutions, patched, copied))

                # ...or rewrite first.
                rewritten = self._rewrite(name, substitutions, base, None)
                if rewritten != base:
                    patched = _apply_patches(patches, rewritten)
                    if patched != rewritten:
                        yield Variant(PATCH_FILE, patched)

    def patch_inputs(self, name: bytes, original: bytes, copied: bytes | None) -> Iterator[bytes]:
        """Yield each content that the patches may have been applied to, for a file whose final content is `copied`."""
        bases = [original]
        if b"\r\n" not in (copied or b""):
            bases.append(to_lf(original))
        for base in dict.fromkeys(bases):
            yield base
            for substitutions in self.substitution_choices(name):
                yield self._rewrite(name, substitutions, base, None)

    def closest_variant(self, name: bytes, source: bytes | None, original: bytes, copied: bytes) -> bytes:
        """Return `original` with whichever rules bring it closest to `copied`. A later variant wins a tie."""
        variants = [variant.data for variant in self.variants(name, source, original, copied)]
        if not variants:
            return original
        return min(reversed([original, *variants]), key=lambda data: line_distance(data, copied))

    def _rewrite(self, name: bytes, substitutions: Substitutions, data: bytes, copied: bytes | None) -> bytes:
        """Apply the substitutions and then the import rewrites to a Python file. Return other files unchanged."""
        if not self.is_python(name):
            return data
        if substitutions:
            data = apply_substitutions(substitutions, data)
        if self.namespace:
            data = self.namespace.rewritten(data, copied)
        return data


def _apply_patches(patches: list[FilePatch], data: bytes) -> bytes:
    """Apply the patches in order, skipping any that does not apply."""
    for patch in patches:
        patched = patch.apply(data)
        if patched is not None:
            data = patched
    return data


def count_lines(data: bytes) -> Counter[bytes]:
    """Return how often each line occurs."""
    return Counter(data.split(b"\n"))


def line_distance(first: bytes, second: bytes) -> int:
    """Return the number of lines that only one of two texts has, ignoring their order."""
    first_lines = count_lines(first)
    second_lines = count_lines(second)
    return (first_lines - second_lines).total() + (second_lines - first_lines).total()


class RuleReader:
    """Reads the rules of the copies in one revision of a project, and caches the parts that copies share."""

    def __init__(self, contents: Contents) -> None:
        self._contents = contents
        self.settings = cache(partial(_read_tool_rules, contents))  # takes the path of a lock entry
        self._patch_set = cache(partial(read_patch_files, contents))
        self._namespaces: dict[tuple[bytes, str | None], Namespace | None] = {}

    def patch_files(self, location: bytes) -> dict[bytes, bytes]:
        """Return the content of each patch and series file at `location`, by path."""
        return self._patch_set(location).texts

    def read(self, copy: Copy, entry: PathEntry, declared: DeclaredRules) -> Rules:
        """Return the rules of a copy, combining what the lock declares with the vendoring tool's configuration."""
        settings = self.settings(copy.entry)
        patch_files = self._collect_patch_files(declared.patches, settings.patches)
        patches: list[FilePatch] = []
        for file in patch_files:
            if not file.left_out_by:
                patches += file.patches

        copy_rules = behavior_of(copy.identity).copy_rules(copy, self._contents) or CopyRules()
        import_root = copy_rules.import_root
        if import_root is None:
            import_root = _guess_import_root(copy)
        namespace_name = declared.namespace or settings.namespace
        return Rules(
            root=copy.root,
            declared=declared,
            namespace=self._namespace(import_root, namespace_name, copy, entry),
            is_namespace_declared=bool(namespace_name),
            are_siblings_locked=is_within(import_root, copy.entry),
            substitutions=settings.substitutions,
            patches=tuple(patches),
            patch_files=patch_files,
            generated=copy_rules.generated,
            names=copy.files or (),
        )

    def _collect_patch_files(self, declared: tuple[bytes, ...], tool_directory: bytes | None) -> tuple[PatchFile, ...]:
        """Return the declared patch files and then the vendoring tool's, each only once."""
        files = []
        for location in declared:
            files += self._patch_set(location).files
        if tool_directory:
            for file in self._patch_set(tool_directory).files:
                # The tool ignores any series, and applies every patch in its directory.
                files.append(file._replace(left_out_by=None, is_shared=True))

        # Sort the unlisted files last, so that a patch applies if any location includes it.
        files.sort(key=lambda file: file.left_out_by is not None)
        unique: dict[tuple[bytes, str | None], PatchFile] = {}
        for file in files:
            unique.setdefault((file.path, file.problem), file)
        return tuple(unique.values())

    def _namespace(self, import_root: bytes, name: str | None, copy: Copy, entry: PathEntry) -> Namespace | None:
        """Return the namespace of the modules in the directory `import_root`. `name` is its declared name, if any."""
        key = (import_root, name)
        if key not in self._namespaces:
            # The lock still lists the modules next to a copy when they have been deleted from disk.
            locked_files: Listing = {}
            if is_within(import_root, copy.entry):
                path_in_entry = import_root.removeprefix(copy.entry).lstrip(b"/")
                locked_files = sublisting(entry.files or {}, path_in_entry)
            self._namespaces[key] = namespace_of(self._contents, import_root, name, locked_files)
        return self._namespaces[key]


def _read_tool_rules(contents: Contents, entry_path: bytes) -> ToolRules:
    """Return the rules of the first vendoring tool that is configured for a directory, or empty rules."""
    directory = Directory(contents, entry_path, {}, [])
    for tool in behaviors():
        rules = tool.directory_rules(directory)
        if rules is not None:
            return rules
    return ToolRules()


def _guess_import_root(copy: Copy) -> bytes:
    """Return the directory that a copy's top-level Python modules are in, when no manifest states it."""
    names = copy.files or ()
    is_file_or_package = b"" in names or b"__init__.py" in names
    if len(copy.paths) == 1 and is_file_or_package:
        return posixpath.dirname(copy.root)
    return copy.root
