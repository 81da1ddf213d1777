"""Summarises by library what `add`, `lock`, `remove`, `update` or `init --update` did to the lock.

Operations log their work in `Edit.lines`, with a line for each lock entry and indented details below it:

    updated js/jquery-ui.css: swh:1:cnt:… (1 file)
      modified  js/jquery-ui.css
    updated js/jquery-ui.js: swh:1:cnt:… (1 file)
      modified  js/jquery-ui.js

`--verbose` prints that log as it is. By default, this module rewrites it:

    updated jquery-ui 1.13.1 (stated), in js/ (2 files)
      modified  js/jquery-ui.css
      modified  js/jquery-ui.js

It recognises an entry's line by the verb and the path that it starts with. Other lines keep their wording.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Collection, Iterator
from typing import NamedTuple

from ..core.names import count, display, to_bytes, to_text
from ..lockfile.model import Lock
from ..operations.inventory import Item, inventory
from .grouping import heading, location_of
from .inventory import label_of, location_cell, version_cell
from .text import MAX_LISTED

_VERBS_OF_OLD_ENTRIES = ("removed", "dropped", "moved")  # their entries are only in the lock as it was before
_VERBS = ("locked", "pinned", "updated", "named", "replaced", *_VERBS_OF_OLD_ENTRIES)
_CHANGE = "(added|removed|modified|renamed|mode|type)"
# "  modified  vendor/a.c", or in an entry with several libraries "  six 1.8.0: six.py modified (vendor/six.py)".
_CHANGED_FILE = rf"  {_CHANGE}  .*|.* {_CHANGE} \(.*\)"
# "locked numpy 2.1.0 (cp312-cp312-win_amd64): swh:1:dir:…"
_WHEEL = r"(?P<package>.*?)(?: \([^()]*\))?: swh:1:\S+"
# The end of "zlib: patched; upstream swh:1:dir:…;origin=https://github.com/madler/zlib;anchor=…"
_UPSTREAM_SWHID = r"(?<=; upstream )swh:1:\w+:\w+;origin=(?P<url>[^;]+)\S*$"
_SEE_DIFF = "the diff of the lock shows all"


class Paragraph(NamedTuple):
    """A line of the log, and the indented lines below it."""

    title: str
    details: list[str]

    @property
    def verb(self) -> str | None:
        """The first word, if it says what was done to an entry."""
        word = self.title.partition(" ")[0]
        return word if word in _VERBS else None

    @property
    def has_commands(self) -> bool:
        """Whether it asks the user to run something. Commands follow a line that ends in a colon."""
        return any(line.endswith(":") for line in [self.title, *self.details][:-1])


class _EntryParagraph(NamedTuple):
    """A paragraph that is about one path or repository entry."""

    path: bytes
    suffix: str  # what follows the path in the title
    paragraph: Paragraph


class Summary(NamedTuple):
    """The lines to print before "wrote swhid.lock", and those to print after it because they need action."""

    changes: list[str]
    actions: list[str]


def summarise(log: list[str], before: Lock, after: Lock) -> Summary:
    """Return the log with one paragraph for each library, without SWHIDs, and with long lists shortened."""
    changes: list[str] = []
    actions: list[str] = []
    listed = 0
    end_of_list = 0
    for paragraph in _Rewriter(before, after).rewrite(_paragraphs(log)):
        title, is_comparison = re.subn(_UPSTREAM_SWHID, r"\g<url>", paragraph.title)
        if paragraph.has_commands:
            actions += [title, *paragraph.details]
        elif paragraph.verb is None and not is_comparison:
            changes += [title, *paragraph.details]
        else:
            listed += 1
            if listed <= MAX_LISTED:
                changes += [title, *_shorten_details(paragraph.details)]
                end_of_list = len(changes)
    if listed > MAX_LISTED:
        changes.insert(end_of_list, f"... and {listed - MAX_LISTED} more; {_SEE_DIFF}")
    return Summary(changes, actions)


def _paragraphs(log: list[str]) -> list[Paragraph]:
    paragraphs: list[Paragraph] = []
    for line in log:
        if paragraphs and line.startswith(" "):
            paragraphs[-1].details.append(line)
        else:
            paragraphs.append(Paragraph(line, []))
    return paragraphs


def _shorten_details(details: list[str]) -> Iterator[str]:
    """Yield the first few notes and the first few changed files. Each has its own limit, so neither hides the other."""
    files = [line for line in details if re.fullmatch(_CHANGED_FILE, line)]
    notes = [line for line in details if not re.fullmatch(_CHANGED_FILE, line)]
    shown = {*files[:MAX_LISTED], *notes[:MAX_LISTED]}
    kept = [line for line in details if line in shown]
    yield from kept
    if len(kept) < len(details):
        yield f"  ... and {len(details) - len(kept)} more; {_SEE_DIFF}"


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


class _Rewriter:
    """Replaces the paragraphs about entries with paragraphs about libraries."""

    def __init__(self, before: Lock, after: Lock) -> None:
        self._before = before
        self._after = after
        paths = [*before.paths, *before.repositories, *after.paths, *after.repositories]
        self._paths = {display(path): path for path in paths}

    def rewrite(self, paragraphs: list[Paragraph]) -> Iterator[Paragraph]:
        """Yield the new paragraphs. A library takes the position of its first entry."""
        entries: dict[object, list[_EntryParagraph]] = defaultdict(list)
        others: dict[object, list[Paragraph]] = defaultdict(list)
        order: dict[object, None] = {}
        for index, paragraph in enumerate(paragraphs):
            key: object = index
            if entry := self._parse(paragraph):
                key = (paragraph.verb, _part_of(self._lock_for(paragraph), entry.path) or entry.path)
                entries[key].append(entry)
            elif paragraph.verb and (wheel := re.fullmatch(_WHEEL, paragraph.title)):
                key = wheel["package"]
                others[key].append(paragraph)
            else:
                others[key].append(paragraph)
            order[key] = None

        for key in order:
            if key in entries:
                yield from self._describe_entries(entries[key])
            elif isinstance(key, str):
                wheels = others[key]
                suffix = f" ({count(len(wheels), 'wheel')})" if len(wheels) > 1 else ""
                yield Paragraph(key + suffix, [line for paragraph in wheels for line in paragraph.details])
            else:
                yield from others[key]

    def _lock_for(self, paragraph: Paragraph) -> Lock:
        return self._before if paragraph.verb in _VERBS_OF_OLD_ENTRIES else self._after

    def _parse(self, paragraph: Paragraph) -> _EntryParagraph | None:
        """Return the entry that a paragraph is about, or None if it is about something else."""
        if paragraph.verb is None:
            return None
        rest = paragraph.title.partition(" ")[2]
        path = self._leading_path(rest)
        if path is None:
            return None
        return _EntryParagraph(path, rest.removeprefix(display(path)), paragraph)

    def _leading_path(self, text: str) -> bytes | None:
        """Return the entry whose path the text starts with. A path may contain a separator, so the longest wins."""
        ends = [separator.start() for separator in re.finditer(r": |, | to |$", text)]
        for end in reversed(ends):
            if text[:end] in self._paths:
                return self._paths[text[:end]]
        return None

    def _describe_entries(self, entries: list[_EntryParagraph]) -> Iterator[Paragraph]:
        """Yield the paragraphs for one entry, or for the entries of one library that have the same verb."""
        first = entries[0]
        details = [line for entry in entries for line in entry.paragraph.details if not line.startswith("  was swh:1:")]
        *titles, last_title = self._titles(entries)
        for title in titles:
            yield Paragraph(f"{first.paragraph.verb} {title}", [])
        yield Paragraph(f"{first.paragraph.verb} {last_title}", list(dict.fromkeys(details)))

    def _titles(self, entries: list[_EntryParagraph]) -> list[str]:
        """Return what follows the verb, once for each library in these entries."""
        first = entries[0]
        verb = first.paragraph.verb
        lock = self._lock_for(first.paragraph)
        paths = list(dict.fromkeys(entry.path for entry in entries))
        location = location_of([to_text(path) for path in paths])
        suffix = "" if "swh:1:" in first.suffix else first.suffix
        holds_many = first.path in lock.paths and lock.paths[first.path].split is not None

        if verb == "named":
            return [location + max((entry.suffix for entry in entries), key=len)]  # the one with a version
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
            return [f"{label} from {location} to {self._destination(entries)}"]
        return [heading(label, location) + suffix]

    def _version_change(self, path: bytes, new: Item) -> str | None:
        """Return `zlib 1.2.8 → 1.3` if the library in an entry has another version than before."""
        for old in libraries_of(self._before, [path])[path]:
            if old.version and new.version and old.version != new.version:
                return f"{new.name} {version_cell(old)} → {version_cell(new)}"
        return None

    def _destination(self, moves: list[_EntryParagraph]) -> str:
        """Return where the entries of a library were moved to, from titles such as "moved a.js to js/a.js"."""
        paths = [self._leading_path(move.suffix.removeprefix(" to ")) or move.path for move in moves]
        return location_of([to_text(path) for path in paths])
