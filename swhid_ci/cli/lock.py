from __future__ import annotations

import argparse

from ..lockfile.reading import require_entries
from ..operations.lock import regenerate
from ..project.edit import Edit, editing
from ..project.location import require_lock
from ..project.selection import Selection, select
from .console import add_lock_option, add_python_option, add_reason_option, show_edit


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("names", nargs="*", metavar="NAME", help="entries to regenerate (default: all)")
    add_lock_option(parser)
    parser.add_argument("--dry-run", action="store_true", help="print what would change, and write nothing")
    parser.add_argument("--staged", action="store_true", help="take the files from the index, not the work tree")
    parser.add_argument("--packages", action="store_true", help="touch Python packages alone")
    parser.add_argument("--force", action="store_true", help="accept a package's new bytes under its old version")
    add_reason_option(parser, "why files now depart from their upstream")
    add_python_option(parser)


def run(arguments: argparse.Namespace) -> int:
    path, staged = require_lock(arguments.lock), arguments.staged
    reads_all = not (arguments.names or arguments.packages or staged)
    with editing(path, repair=True, dry_run=arguments.dry_run, staged=staged, hash_ahead=reads_all) as edit:
        lock = require_entries(edit.lock, edit.project.lock_label)
        chosen = select(lock, arguments.names, edit.project, allow_new=True)
        packages, closed = list(chosen.packages), chosen.all_packages
        _lock_places(edit, Selection() if arguments.packages else chosen, arguments.reason)
        if packages or closed:
            _lock_packages(edit, packages, closed, arguments)
    show_edit(edit, arguments.dry_run)
    return 0


def _lock_places(edit: Edit, chosen: Selection, reason: str | None) -> None:
    """What a merge disputes is locked again whole, whatever was chosen."""
    if edit.conflict:
        edit.lines.append("repaired the merge conflict, keeping both sides' entries")
        chosen.update(edit.conflict.disputed)
        chosen.only.clear()
    if chosen.places or chosen.new_children:
        regenerate(edit, chosen, reason)


def _lock_packages(edit: Edit, packages: list[str], closed: bool, arguments: argparse.Namespace) -> None:
    if not edit.lock.resolver:
        _from_environment(edit, packages, closed, arguments)
        return
    from ..operations.add_resolved import follow_resolver

    by_hand = [name for name in packages if not edit.lock.packages[name].is_resolved]
    if closed or by_hand != packages:
        follow_resolver(edit, arguments.force)
    # What was locked by hand beside them is read from an environment only when it is named.
    if by_hand and arguments.names:
        _from_environment(edit, by_hand, False, arguments)


def _from_environment(edit: Edit, packages: list[str], closed: bool, arguments: argparse.Namespace) -> None:
    from ..entries.packages.locking import relock_packages

    required = bool(arguments.packages or arguments.names)
    relock_packages(edit, packages, closed, arguments.python, arguments.force, required)
