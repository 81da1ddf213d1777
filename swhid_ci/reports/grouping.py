"""Groups the lock entries of one library, so that a report can mention the library once.

A library that shares a directory with other code, such as `src/cJSON.c` and `src/cJSON.h`, is locked as one entry per
file. Those entries have the same `part-of` in the lock. Checks return a result for each entry, and so does the JSON
report. The text reports merge them.

`verify` uses this module when it finds drift, so it must not import anything that names or fetches libraries.
"""

from __future__ import annotations

import posixpath
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from ..core.listing import Change
from ..core.names import display, to_text
from ..lockfile.model import Identity, Lock
from ..project.results import DRIFT, ERROR, OK, PACKAGE, SKIPPED, Result

_MAX_NOTES = 3  # in a merged result, the limit on notes that apply to just one of its entries


class Library(NamedTuple):
    """A library, as the heading of a report names it."""

    key: str  # the same for all of its entries
    label: str  # such as "zlib 1.2.8 (stated)"


def multi_entry_libraries(lock: Lock) -> dict[str, Library]:
    """Return the library of each entry that is only a part of one, by the entry's path."""
    parts: dict[str, dict[bytes, Identity]] = defaultdict(dict)
    for path, entry in sorted(lock.paths.items()):
        if entry.identity and entry.identity.part_of:
            parts[entry.identity.part_of][path] = entry.identity

    libraries = {}
    for key, identities in parts.items():
        library = Library(key, _label(list(identities.values())))
        for path in identities:
            libraries[to_text(path)] = library
    return libraries


def _label(identities: list[Identity]) -> str:
    """Return a library's name and version. Often only one of its files states the version."""
    for identity in identities:
        if identity.version:
            return identity.label
    for identity in identities:
        if identity.stated_version:
            return f"{identity.label} (stated)"
    return identities[0].name


def location_of(paths: Sequence[str], noun: str = "files") -> str:
    """Return the path that holds all of these paths, as in `js/ (3 files)` if it holds other things too."""
    directory = posixpath.commonpath(paths)
    if directory in paths or len(paths) == 1:
        return display(directory or ".")
    return f"{display((directory or '.') + '/')} ({len(paths)} {noun})"


def heading(label: str, location: str) -> str:
    """Return `zlib 1.3, in deps/z`, or only one of the two if the other adds nothing."""
    if label in (location, posixpath.basename(location)):
        return location
    if label.startswith(f"{location} "):
        return label
    return f"{label}, in {location}"


def merge_by_library(results: Sequence[Result], libraries: Mapping[str, Library]) -> list[Result]:
    """Return one result for each library and outcome, named after the library. Other results stay as they are."""
    groups: dict[object, list[Result]] = defaultdict(list)
    for index, result in enumerate(results):
        library = None if result.kind == PACKAGE else libraries.get(result.name)
        if library is None:
            groups[index].append(result)
        else:
            # An upgrade leaves some files modified and others missing, and all of that is one change.
            outcome = result.status if result.status in (OK, SKIPPED, ERROR) else None
            groups[library.key, outcome].append(result)

    merged = []
    for key, group in groups.items():
        if isinstance(key, int):
            merged += group
        else:
            location = location_of([result.name for result in group])
            merged.append(merge_results(group)._replace(name=heading(libraries[group[0].name].label, location)))
    return merged


def merge_results(results: Sequence[Result]) -> Result:
    """Return one result that has the changes of all these, and each distinct note and command once."""
    first = results[0]
    if len(results) == 1:
        return first._replace(root=first.root or first.name)  # so that its paths survive a change of name
    statuses = {result.status for result in results}
    return first._replace(
        status=first.status if len(statuses) == 1 else DRIFT,
        expected=None,
        actual=None,
        root=".",
        changes=[_from_lock_directory(result, change) for result in results for change in result.changes],
        notes=_merge_notes(results),
        undo=_merge_commands(result.undo for result in results),
        accept=_merge_commands(result.accept for result in results),
    )


def _from_lock_directory(result: Result, change: Change) -> Change:
    """Return the change with its paths relative to the lock instead of to its entry."""
    change = change._replace(path=result.path_of(change.path))
    if change.old_path and change.change == "renamed":  # otherwise `old_path` is a path in upstream
        return change._replace(old_path=result.path_of(change.old_path))
    return change


def _merge_notes(results: Sequence[Result]) -> list[str]:
    """Return the notes that several results share, and the first few of the rest, such as "It was moved to …"."""
    occurrences = Counter(note for result in results for note in result.notes)
    unique = [note for note, number in occurrences.items() if number == 1]
    hidden = set(unique[_MAX_NOTES:])
    notes = []
    for note, number in occurrences.items():
        if note in hidden:
            continue
        # An audit can say "identical" of some files of a library and "patched" of others.
        is_partial = number < len(results) and results[0].status == OK
        notes.append(f"{note} ({number} of {len(results)} files)" if is_partial else note)
    if hidden:
        notes.append(f"... and {len(hidden)} more notes on single files, which --verbose shows")
    return notes


def _merge_commands(sequences: Iterable[Sequence[str]]) -> list[str]:
    """Return each distinct command once, in an order that respects every sequence.

    For example, [stage a, lock] and [stage b, lock] give [stage a, stage b, lock].
    """
    merged: list[str] = []
    for commands in sequences:
        position = len(merged)
        for command in reversed(commands):
            if command in merged:
                position = min(position, merged.index(command))
            else:
                merged.insert(position, command)
    return merged
