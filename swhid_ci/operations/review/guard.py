"""Compares what two locks guard, and the rules by which copies are adapted."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator

from ...core.causes import to_lf
from ...core.names import join, to_text
from ...git.diffs import Versions, unified_diffs
from ...lockfile.copies import copies_in
from ...lockfile.model import Each, Lock, PathEntry
from ...provenance.recipes.rules import Declared
from ...provenance.recipes.series import is_series
from . import other_entries
from .model import Concern, Side

# By whether the base has it, and whether the branch has.
_PATCH_FILE_STATES = {
    (True, True): "is a changed patch file",
    (False, True): "is a new patch file",
    (True, False): "is no longer a patch file",
}


def concerns(base: Side, head: Side) -> Iterator[Concern]:
    old, new = base.lock, head.lock
    yield from _dropped(old, new)
    for path in sorted(old.each.keys() & new.each.keys()):
        yield from _scope(path, old.each[path], new.each[path])
        for child in sorted({*new.each[path].own} - {*old.each[path].own}):
            yield Concern(to_text(join(path, child)), "is now the project's own, and needs no entry")
    for path in sorted(old.paths.keys() & new.paths.keys()):
        yield from _entry(path, old.paths[path], new.paths[path])
        yield from _rewrite_rules(path, base, head)
        yield from _changed_patch_files(_patch_files(path, base), _patch_files(path, head))
    yield from other_entries.concerns(old, new)


def _dropped(old: Lock, new: Lock) -> Iterator[Concern]:
    for path in sorted(set(old.places)):
        if any(path in before and path not in after for before, after in _sections(old, new)):
            what = "is now locked in another way" if path in new.places else "is no longer locked"
            yield Concern(to_text(path), what)


def _sections(old: Lock, new: Lock) -> list[tuple[Collection[bytes], Collection[bytes]]]:
    return [(old.each, new.each), (old.paths, new.paths), (old.repositories, new.repositories)]


def _scope(path: bytes, old: Each | PathEntry, new: Each | PathEntry) -> Iterator[Concern]:
    name = to_text(path)
    yield from (Concern(name, "has a new exclude", pattern) for pattern in new.exclude if pattern not in old.exclude)
    if _has_other_exceptions(old.exclude, new.exclude):
        yield Concern(name, "has other exceptions to its excludes", ", ".join(new.exclude))
    if old.source != new.source:
        yield Concern(name, "has another source", f"{old.source} → {new.source}")


def _has_other_exceptions(old: tuple[str, ...], new: tuple[str, ...]) -> bool:
    """Dropping or moving a negation excludes more, too."""
    return [each for each in new if each in old] != [each for each in old if each in new or each.startswith("!")]


def _entry(path: bytes, old: PathEntry, new: PathEntry) -> Iterator[Concern]:
    name = to_text(path)
    yield from _scope(path, old, new)
    if old.files is not None and new.files is None:
        yield Concern(name, "has lost its file list")
    if old.split and not new.split:
        yield Concern(name, "is no longer split into libraries")


def _rewrite_rules(path: bytes, base: Side, head: Side) -> Iterator[Concern]:
    """Whether or not a copy changed with them: a rule that is planted now would explain an edit later."""
    before, after = (side.recipes.rules.settings(path) for side in (base, head))
    if (before.namespace, before.substitutions) != (after.namespace, after.substitutions):
        rules = [" → ".join(rule) for rule in after.substitutions if rule not in before.substitutions]
        yield Concern(to_text(path), "has other rewrite rules in [tool.vendoring]", "; ".join(rules) or after.namespace)


def _changed_patch_files(old: dict[bytes, bytes], new: dict[bytes, bytes]) -> Iterator[Concern]:
    changed = sorted(file for file in old | new if old.get(file) != new.get(file))
    versions = (
        Versions(file, _effect(file, old[file]) if file in old else None, _effect(file, new.get(file, b"")))
        for file in changed
    )
    diffs = unified_diffs(versions, context=1)
    for file in changed:
        what = _PATCH_FILE_STATES[file in old, file in new]
        yield Concern(
            to_text(file), what, None if file in diffs else "only in its context and line numbers", diffs.get(file)
        )


def _effect(file: bytes, patch: bytes) -> bytes:
    """The lines that it adds and removes, under their files' names. A refreshed patch changes most of the rest."""
    return patch if is_series(file) else b"".join(re.findall(rb"(?m)^[-+].*\n?", patch))


def _patch_files(path: bytes, side: Side) -> dict[bytes, bytes]:
    rules, copies = side.recipes.rules, copies_in(path, side.lock.paths[path])
    places = {place for copy in copies for place in Declared.of(copy.proof).patches}
    places.update(filter(None, [rules.settings(path).patches]))
    return {file: to_lf(data) for place in places for file, data in rules.patch_files(place).items()}
