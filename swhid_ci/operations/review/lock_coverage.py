"""Checks whether the branch's lock covers less than the base's, or lets a library differ from upstream in new ways.

`review` compares two *sides*: the merge base (`base`) and the untrusted branch (`head`). A branch can hide a change by
dropping an entry or by excluding a file. It can also add a patch file or an import rewrite rule, which makes an edit
look expected. Each of these is a *concern*: a finding that always needs manual review.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator

from ...core.causes import to_lf
from ...core.names import join, list_some, to_text
from ...git.diffs import FileVersions, unified_diffs
from ...lockfile.copies import copies_in
from ...lockfile.model import EachRule, Lock, PathEntry
from ...provenance.recipes.quilt_series import is_series
from ...provenance.recipes.rules import DeclaredRules
from .model import Concern, Side
from .packages_and_repositories import check_packages_and_repositories


def check_coverage(base: Side, head: Side) -> Iterator[Concern]:
    """Yield a concern for each way in which the branch's lock is weaker than the base's."""
    old = base.lock
    new = head.lock
    yield from _check_dropped_entries(old, new)

    # An `each` rule requires an entry for every child of a directory, except for the children listed under `own`.
    for path in sorted(old.each.keys() & new.each.keys()):
        yield from _check_scope(path, old.each[path], new.each[path])
        newly_exempt = set(new.each[path].own) - set(old.each[path].own)
        for child in sorted(newly_exempt):
            yield Concern(to_text(join(path, child)), "is now marked as the project's own code, and needs no entry")

    for path in sorted(old.paths.keys() & new.paths.keys()):
        yield from _check_path_entry(path, old.paths[path], new.paths[path])
        yield from _check_rewrite_rules(path, base, head)
        yield from _check_patch_files(_read_patch_files(path, base), _read_patch_files(path, head))

    yield from check_packages_and_repositories(old, new)


def _check_dropped_entries(old: Lock, new: Lock) -> Iterator[Concern]:
    """Yield a concern for each path that left its section of the lock, even if another section now has it."""
    sections: list[tuple[Collection[bytes], Collection[bytes]]] = [
        (old.each, new.each),
        (old.paths, new.paths),
        (old.repositories, new.repositories),
    ]
    for path in sorted(set(old.locked_paths)):
        if any(path in old_section and path not in new_section for old_section, new_section in sections):
            what = "is now locked as a different kind of entry" if path in new.locked_paths else "is no longer locked"
            yield Concern(to_text(path), what)


def _check_scope(path: bytes, old: EachRule | PathEntry, new: EachRule | PathEntry) -> Iterator[Concern]:
    """Yield the concerns about which files an entry or an `each` rule covers."""
    subject = to_text(path)
    for pattern in new.exclude:
        if pattern not in old.exclude:
            yield Concern(subject, "has a new exclude pattern", pattern)
    if _is_reordered_or_lost_negation(old.exclude, new.exclude):
        yield Concern(
            subject, "has exclude patterns that were reordered or lost a negation", list_some(list(new.exclude))
        )
    if old.source != new.source:
        yield Concern(subject, "has a different `source` setting", f"{old.source} → {new.source}")


def _is_reordered_or_lost_negation(old_patterns: tuple[str, ...], new_patterns: tuple[str, ...]) -> bool:
    """Return whether the exclude patterns changed order, or lost a negation such as `!keep.c`.

    As in `.gitignore`, the last matching pattern wins, so either change can exclude more files without a new pattern.
    """
    retained = [pattern for pattern in new_patterns if pattern in old_patterns]
    required = [pattern for pattern in old_patterns if pattern in new_patterns or pattern.startswith("!")]
    return retained != required


def _check_path_entry(path: bytes, old: PathEntry, new: PathEntry) -> Iterator[Concern]:
    """Yield a concern if a path entry covers fewer files, or records less about them."""
    yield from _check_scope(path, old, new)
    if old.files is not None and new.files is None:
        yield Concern(to_text(path), "no longer has a file list")
    if old.split and not new.split:
        yield Concern(to_text(path), "is no longer split into libraries")


def _check_rewrite_rules(path: bytes, base: Side, head: Side) -> Iterator[Concern]:
    """Yield a concern if the rules by which the `vendoring` tool rewrites an entry's files have changed.

    It does so even if no file changed with them, because a rule that is added now would excuse an edit later.
    """
    old = base.recipes.rules.settings(path)
    new = head.recipes.rules.settings(path)
    if (old.namespace, old.substitutions) == (new.namespace, new.substitutions):
        return
    added_rules = [" → ".join(rule) for rule in new.substitutions if rule not in old.substitutions]
    detail = list_some(added_rules) if added_rules else new.namespace
    yield Concern(to_text(path), "has different rewrite rules in [tool.vendoring]", detail)


def _read_patch_files(path: bytes, side: Side) -> dict[bytes, bytes]:
    """Return the patch files that an entry's proofs or `[tool.vendoring]` refer to, with LF line endings, by path."""
    rules = side.recipes.rules
    locations: set[bytes] = set()  # each is a patch file, or a directory of them
    for copy in copies_in(path, side.lock.paths[path]):
        locations.update(DeclaredRules.of(copy.proof).patches)
    if patches_directory := rules.settings(path).patches:
        locations.add(patches_directory)

    patch_files = {}
    for location in locations:
        for file, data in rules.patch_files(location).items():
            patch_files[file] = to_lf(data)
    return patch_files


def _check_patch_files(old: dict[bytes, bytes], new: dict[bytes, bytes]) -> Iterator[Concern]:
    """Yield a concern, with a diff, for each patch file that was added, changed or dropped."""
    changed_files = sorted(file for file in old | new if old.get(file) != new.get(file))
    versions = []
    for file in changed_files:
        old_lines = _significant_lines(file, old[file]) if file in old else None
        new_lines = _significant_lines(file, new.get(file, b""))
        versions.append(FileVersions(file, old_lines, new_lines))
    diffs = unified_diffs(versions, context=1)

    for file in changed_files:
        if file not in old:
            what = "is a new patch file"
        elif file not in new:
            what = "is no longer used as a patch file"
        else:
            what = "is a modified patch file"
        detail = None if file in diffs else "only its context and line numbers changed"
        yield Concern(to_text(file), what, detail, diffs.get(file))


def _significant_lines(file: bytes, patch: bytes) -> bytes:
    """Return the lines of a patch that start with + or -, which are the file names and the added and removed lines.

    The context and the line numbers change whenever a patch is refreshed for a new release, so they would only clutter
    the diff. A quilt `series` file is a list of patches, so all of it is returned.
    """
    if is_series(file):
        return patch
    return b"".join(re.findall(rb"(?m)^[-+].*\n?", patch))
