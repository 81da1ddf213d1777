"""`swhid-ci init`: finds the vendored libraries in a project, locks them, and says what to do next.

Without `--verbose`, standard output and standard error together fit in `first_run.MAX_LINES` lines.
"""

from __future__ import annotations

import argparse
import os
import sys

from ..core.names import count
from ..errors import SwhidError
from ..lockfile.model import Lock
from ..operations.init import NotLocked, lock_detected_libraries
from ..operations.inventory import Item
from ..project.edit import Edit, editing
from ..project.events import EntryChange, Event, Verb
from ..project.location import LOCK_NAME, find_lock
from ..project.remedies import Commands
from ..project.selection import select
from ..reports import first_run
from ..reports.edits import libraries_of, summarise, verbose_lines
from .console import group_warnings, print_lines, snapshot, warn
from .options import add_verbose_option

_NOTHING_FOUND = "found no vendored directory or submodule here; name what to lock with `swhid-ci add PATH`"
_MAX_WARNINGS = 4
_MAX_RENAMED = 5  # lines about libraries that were already locked, and have now been named


def configure(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments of `swhid-ci init`."""
    parser.add_argument("--lock", metavar="FILE", help="the lock to create (default: swhid.lock in this directory)")
    parser.add_argument(
        "--update",
        action="store_true",
        help="add new libraries to an existing lock, and detect the names and versions of those already in it",
    )
    parser.add_argument("--dry-run", action="store_true", help="show what would be locked, and write nothing")
    add_verbose_option(parser)


def run(arguments: argparse.Namespace) -> int:
    """Run `swhid-ci init`, and return its exit code."""
    must_be_new = not (arguments.dry_run or arguments.update)
    with editing(_lock_path(arguments), fresh=must_be_new, dry_run=arguments.dry_run) as edit:
        before = snapshot(edit.lock)
        not_locked = lock_detected_libraries(edit)
        if not edit.lock and not arguments.dry_run:
            _print_report(edit, before, not_locked, arguments)
            raise SwhidError(_NOTHING_FOUND)  # inside the block, so that no empty lock is written
    _print_report(edit, before, not_locked, arguments)
    return 0


def _lock_path(arguments: argparse.Namespace) -> bytes:
    """Return the lock to write. `--update` uses the nearest one, as other commands do, but a new one goes here."""
    if arguments.lock:
        return os.fsencode(arguments.lock)
    if arguments.update:
        return find_lock() or LOCK_NAME
    return LOCK_NAME


def _print_report(edit: Edit, before: Lock, not_locked: NotLocked, arguments: argparse.Namespace) -> None:
    """Print the warnings, what was locked, what was not, and the next steps."""
    warnings = _warnings(edit, arguments.verbose)
    fixtures = first_run.fixture_lines(not_locked.fixtures)
    next_steps = []
    if edit.log and not arguments.dry_run:
        next_steps = first_run.next_steps(edit.project, is_new_lock=not before, can_prove=_can_prove(edit))

    room = None  # the lines left for the table and the suggestions
    if arguments.verbose:
        locked = _entry_lines(edit, before, arguments.dry_run)
    else:
        room = first_run.MAX_LINES - sum(map(len, warnings)) - len(fixtures) - len(next_steps)
        # Suggestions need at least the one line that says how to list them.
        locked = _library_lines(edit, before, arguments.dry_run, room - bool(not_locked.suggestions))
        room -= max(len(locked), 1)  # if nothing was locked, an error message follows
    commands = Commands(edit.project)
    suggestions = first_run.suggestion_lines(not_locked.suggestions, commands, room, has_lock=bool(edit.lock))

    for warning in warnings:
        warn(*warning)
    print_lines(*locked, *fixtures, *suggestions, *next_steps)
    sys.stdout.flush()


def _warnings(edit: Edit, verbose: bool) -> list[tuple[str, ...]]:
    """Return the lines of each warning to show."""
    warnings = group_warnings(edit.warnings)
    if verbose or len(warnings) <= _MAX_WARNINGS:
        return warnings
    shown = warnings[: _MAX_WARNINGS - 1]
    # Warnings come from detecting libraries and from locking files, and `init` does not lock a file twice.
    commands = Commands(edit.project)
    reruns = [f"`{commands.swhid_ci(name, '--dry-run', '--verbose')}`" for name in ("init", "lock")]
    more = f"... and {len(warnings) - len(shown)} more warnings; to see all, run {' and '.join(reruns)}"
    return [*shown, (more,)]


def _can_prove(edit: Edit) -> bool:
    """Return whether any library that has no proof yet has a known or suggested upstream."""
    for copy in select(edit.lock, (), edit.project).copies():
        if not copy.proof and (copy.identity.lead or copy.identity.purl or copy.identity.origin):
            return True
    return False


def _library_lines(edit: Edit, before: Lock, dry_run: bool, max_lines: int) -> list[str]:
    """Return the table of new libraries, after a line for each locked library that has now been named."""
    if not edit.log:
        return _nothing_new_lines(edit, before, dry_run)
    other_events = [event for event in edit.log if not _locks_an_entry(event)]
    wording = _dry_run_wording(before) if dry_run else None
    summary = summarise(other_events, before, edit.lock, wording)
    lines = summary.changes + summary.actions
    if len(lines) > _MAX_RENAMED:
        lines[_MAX_RENAMED - 1 :] = [f"... and more; `{Commands(edit.project).swhid_ci('list')}` shows every library"]

    label = edit.project.lock_label
    items = _new_libraries(before, edit.lock)
    if not items:
        return lines if dry_run else [*lines, f"wrote {label}"]
    libraries = count(len(items), "library", "libraries")
    if not dry_run:
        title = f"Locked {libraries} in {label}:"
        how_to_see_all = f"`{Commands(edit.project).swhid_ci('list')}` shows all"
    else:
        title = f"{label} does not cover {libraries}:" if before else f"Would lock {libraries} in {label}:"
        how_to_see_all = "add --verbose to see all"
    return lines + first_run.library_table(title, items, max_lines - len(lines), how_to_see_all)


def _locks_an_entry(event: Event) -> bool:
    return isinstance(event, EntryChange) and event.verb in ("locked", "pinned")


def _new_libraries(before: Lock, after: Lock) -> list[Item]:
    """Return the libraries that have a new entry, sorted by name."""
    old_paths = {*before.paths, *before.repositories}
    new_paths = {*after.paths, *after.repositories} - old_paths
    items = {item.key: item for items in libraries_of(after, new_paths).values() for item in items}
    return sorted(items.values(), key=lambda item: (item.name.lower(), item.key))


def _entry_lines(edit: Edit, before: Lock, dry_run: bool) -> list[str]:
    """Return a line for each entry, with its SWHID."""
    if not edit.log:
        return _nothing_new_lines(edit, before, dry_run)
    if dry_run:
        return verbose_lines(edit.log, _dry_run_wording(before))
    return [*verbose_lines(edit.log), f"wrote {edit.project.lock_label}"]


def _dry_run_wording(before: Lock) -> dict[Verb, str]:
    """Return the words that replace each verb in a dry run."""
    new_entry = "not covered:" if before else "would lock"
    return {"locked": new_entry, "pinned": new_entry, "named": "would name"}


def _nothing_new_lines(edit: Edit, before: Lock, dry_run: bool) -> list[str]:
    if before:
        return [f"{edit.project.lock_label} covers all that was found"]
    return [_NOTHING_FOUND] if dry_run else []  # without --dry-run, that is an error
