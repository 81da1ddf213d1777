"""Reports what `add`, `lock`, `remove`, `update` or `init --update` did to the lock.

Operations log their work in `Edit.log`, with an event for each lock entry. `--verbose` prints every event:

    updated js/jquery-ui.css: swh:1:cnt:… (1 file)
      modified  js/jquery-ui.css
    updated js/jquery-ui.js: swh:1:cnt:… (1 file)
      modified  js/jquery-ui.js

By default, the events are summarised by library:

    updated jquery-ui 1.13.1 (stated), in js/ (2 files)
      modified  js/jquery-ui.css
      modified  js/jquery-ui.js
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

from ..core.names import count, display, to_bytes, to_text
from ..lockfile.model import Lock
from ..operations.inventory import Item, inventory
from ..project.events import Action, EntryChange, Event, NewProof, Note, OtherChange, Verb, WheelChange
from .grouping import heading, location_of
from .inventory import label_of, location_cell, version_cell
from .text import MAX_LISTED

Wording = Mapping[Verb, str]  # what to print in place of an entry's verb, such as "would lock" in a dry run

_VERBS_OF_OLD_ENTRIES = ("removed", "dropped", "moved")  # their entries are only in the lock as it was before
_SEE_DIFF = "the diff of the lock shows all"


class Summary(NamedTuple):
    """The lines to print before "wrote swhid.lock", and those to print after it because they need action."""

    changes: list[str]
    actions: list[str]


class _ListedChange(NamedTuple):
    """One item in the summary's list of changes."""

    title: str
    details: Sequence[str] = ()
    file_lines: Sequence[str] = ()  # the details that are about changed files


def verbose_lines(log: Sequence[Event], wording: Wording | None = None) -> list[str]:
    """Return every event in full, with its SWHIDs."""
    lines = []
    for event in log:
        lines.append(_verbose_title(event, wording or {}))
        if isinstance(event, EntryChange) and event.old_swhid:
            lines.append(f"  was {event.old_swhid}")
        lines += event.details
    return lines


def _verbose_title(event: Event, wording: Wording) -> str:
    if isinstance(event, EntryChange):
        verb = wording.get(event.verb, event.verb)
        suffix = f": {event.swhid}{event.remark}" if event.swhid else _short_suffix(event)
        return f"{verb} {display(event.path)}{suffix}"
    if isinstance(event, WheelChange):
        wheel = display(f"{event.package} ({event.platform})")
        return f"{event.verb} {wheel}: {event.swhid}"
    if isinstance(event, NewProof):
        return _proof_title(event, event.swhid)
    return event.title


def _short_suffix(change: EntryChange) -> str:
    """Return what follows the entry's path or library in a title without SWHIDs."""
    if change.swhid:
        return ""
    if change.destination:
        return f" to {display(change.destination)}{change.remark}"
    return change.remark


def _proof_title(proof: NewProof, upstream: str) -> str:
    return f"{display(proof.path)}: {proof.relation}; upstream {upstream}"


def _origin_of(swhid: str) -> str:
    """Return the URL in "swh:1:dir:…;origin=URL;anchor=…" as it is written there, or the SWHID if it has none."""
    url = swhid.partition(";origin=")[2].partition(";")[0]
    return url or swhid


def summarise(log: Sequence[Event], before: Lock, after: Lock, wording: Wording | None = None) -> Summary:
    """Return the log with one item for each library, without SWHIDs, and with long lists shortened."""
    changes: list[str] = []
    actions: list[str] = []
    listed = 0
    end_of_list = 0
    for item in _Merger(before, after, wording or {}).merge(log):
        if isinstance(item, Action):
            actions += [item.title, *item.details]
        elif isinstance(item, Note):
            changes += [item.title, *item.details]
        else:
            listed += 1
            if listed <= MAX_LISTED:
                changes += [item.title, *_shorten_details(item)]
                end_of_list = len(changes)
    if listed > MAX_LISTED:
        changes.insert(end_of_list, f"... and {listed - MAX_LISTED} more; {_SEE_DIFF}")
    return Summary(changes, actions)


def _shorten_details(change: _ListedChange) -> Iterator[str]:
    """Yield the first few notes and the first few changed files. Each has its own limit, so neither hides the other."""
    file_lines = set(change.file_lines)
    files = [line for line in change.details if line in file_lines]
    notes = [line for line in change.details if line not in file_lines]
    shown = {*files[:MAX_LISTED], *notes[:MAX_LISTED]}
    kept = [line for line in change.details if line in shown]
    yield from kept
    if len(kept) < len(change.details):
        yield f"  ... and {len(change.details) - len(kept)} more; {_SEE_DIFF}"


def libraries_of(lock: Lock, paths: Collection[bytes]) -> dict[bytes, list[Item]]:
    """Return the libraries that each of these entries holds, or is a part of."""
    # Listing a large lock is slow, so take only these entries and the other parts of their libraries.
    wanted = {_part_of(lock, path) for path in paths} - {None}
    subset = Lock()
    subset.paths = {
        path: entry for path, entry in lock.paths.items() if path in paths or _part_of(lock, path) in wanted
    }
    subset.repositories = {path: pin for path, pin in lock.repositories.items() if path in paths}

    libraries = defaultdict(list)
    for item in inventory(subset):
        for path in _entries_of(item):
            libraries[path].append(item)
    return {path: libraries[path] for path in paths}


def _part_of(lock: Lock, path: bytes) -> str | None:
    entry = lock.paths.get(path)
    return entry.identity.part_of if entry and entry.identity else None


def _entries_of(item: Item) -> set[bytes]:
    return {copy.entry for copy in item.copies} or {to_bytes(item.entry)}


def _describe_wheels(wheels: list[WheelChange]) -> _ListedChange:
    """Return one item for the wheels of one version of a package."""
    title = f"{wheels[0].verb} {display(wheels[0].package)}"
    if len(wheels) > 1:
        title += f" ({count(len(wheels), 'wheel')})"
    return _ListedChange(title, [line for wheel in wheels for line in wheel.details])


class _Merger:
    """Merges the events about entries into items about libraries."""

    def __init__(self, before: Lock, after: Lock, wording: Wording) -> None:
        self._before = before
        self._after = after
        self._wording = wording
        self._entry_paths = {*before.paths, *before.repositories, *after.paths, *after.repositories}

    def merge(self, log: Sequence[Event]) -> Iterator[_ListedChange | Note | Action]:
        """Yield the items of the summary. A library takes the position of its first event."""
        groups: dict[object, list[Event]] = defaultdict(list)
        for index, event in enumerate(log):
            groups[self._group_key(event) or index].append(event)

        for events in groups.values():
            first = events[0]
            if isinstance(first, EntryChange):
                yield from self._describe_entries([event for event in events if isinstance(event, EntryChange)])
            elif isinstance(first, WheelChange):
                yield _describe_wheels([event for event in events if isinstance(event, WheelChange)])
            elif isinstance(first, NewProof):
                yield _ListedChange(_proof_title(first, _origin_of(first.swhid)), first.details, first.file_lines)
            elif isinstance(first, OtherChange):
                yield _ListedChange(first.title, first.details)
            else:
                yield first

    def _group_key(self, event: Event) -> object:
        """Return a key that is equal for the events to merge, or None for an event that is shown by itself."""
        if isinstance(event, EntryChange) and event.path in self._entry_paths:
            return "entry", event.verb, _part_of(self._lock_for(event), event.path) or event.path
        if isinstance(event, WheelChange):
            return "wheel", event.verb, event.package
        return None

    def _lock_for(self, change: EntryChange) -> Lock:
        return self._before if change.verb in _VERBS_OF_OLD_ENTRIES else self._after

    def _describe_entries(self, changes: list[EntryChange]) -> Iterator[_ListedChange]:
        """Yield the items for one entry, or for the entries of one library that have the same verb."""
        verb = self._wording.get(changes[0].verb, changes[0].verb)
        details = [line for change in changes for line in change.details]
        file_lines = [line for change in changes for line in change.file_lines]
        *titles, last_title = self._titles(changes)
        for title in titles:
            yield _ListedChange(f"{verb} {title}")
        yield _ListedChange(f"{verb} {last_title}", list(dict.fromkeys(details)), file_lines)

    def _titles(self, changes: list[EntryChange]) -> list[str]:
        """Return what follows the verb, once for each library in these entries."""
        first = changes[0]
        verb = first.verb
        suffix = _short_suffix(first)
        if first.path not in self._entry_paths:  # an `each` directory, or a library inside an entry
            return [display(first.path) + suffix]

        lock = self._lock_for(first)
        paths = list(dict.fromkeys(change.path for change in changes))
        location = location_of([to_text(path) for path in paths])
        holds_many = first.path in lock.paths and lock.paths[first.path].split is not None

        if verb == "named":
            return [location + max((change.remark for change in changes), key=len)]  # the one with a version
        if (verb == "moved" and len(paths) == 1) or (verb in ("updated", "moved") and holds_many):
            return [location + suffix]  # the details name the libraries that changed
        items = libraries_of(lock, paths)[first.path]
        if not items:
            return [location + suffix]
        if holds_many:
            return [heading(label_of(item), location_cell(item)) + suffix for item in items]

        label = label_of(items[0])
        if verb == "updated":
            return [heading(self._version_change(first.path, items[0]) or label, location) + suffix]
        if not _entries_of(items[0]) <= set(paths):
            label = f"part of {label}"
        if verb == "moved":
            destinations = [to_text(change.destination) for change in changes if change.destination]
            return [f"{label} from {location} to {location_of(destinations)}"]
        return [heading(label, location) + suffix]

    def _version_change(self, path: bytes, new: Item) -> str | None:
        """Return `zlib 1.2.8 → 1.3` if the library in an entry has another version than before."""
        for old in libraries_of(self._before, [path])[path]:
            if old.version and new.version and old.version != new.version:
                return f"{new.name} {version_cell(old)} → {version_cell(new)}"
        return None
