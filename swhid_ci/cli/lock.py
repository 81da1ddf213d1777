"""`swhid-ci lock`: accepts the files as they are now, and updates the lock to match.

It also resolves a merge conflict in the lock: it keeps the entries of both branches, and locks the conflicting ones
again from the files.
"""

from __future__ import annotations

import argparse

from ..lockfile.reading import require_entries
from ..operations.lock import regenerate
from ..project.edit import Edit, editing
from ..project.events import Note
from ..project.location import require_lock
from ..project.selection import Selection, select
from .console import print_edit, snapshot
from .options import add_lock_option, add_python_option, add_reason_option, add_verbose_option


def configure(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments of `swhid-ci lock`."""
    parser.add_argument("names", nargs="*", metavar="NAME", help="libraries or paths to lock again (default: all)")
    add_lock_option(parser)
    add_reason_option(parser, "record why the changed files differ from upstream")
    parser.add_argument("--dry-run", action="store_true", help="show what would change, and write nothing")
    parser.add_argument("--staged", action="store_true", help="read the staged files instead of the working tree")
    parser.add_argument("--packages", action="store_true", help="lock only the Python packages")
    parser.add_argument(
        "--force", action="store_true", help="accept a package whose content changed while its version did not"
    )
    add_python_option(parser)
    add_verbose_option(parser)


def run(arguments: argparse.Namespace) -> int:
    """Run `swhid-ci lock`, and return its exit code."""
    reads_everything = not (arguments.names or arguments.packages or arguments.staged)
    with editing(
        require_lock(arguments.lock),
        repair=True,
        dry_run=arguments.dry_run,
        staged=arguments.staged,
        hash_ahead=reads_everything,
    ) as edit:
        before = snapshot(edit.lock)
        lock = require_entries(edit.lock, edit.project.lock_label)
        selection = select(lock, arguments.names, edit.project, allow_new=True)
        # Taken now, because resolving a conflict adds to the selection.
        packages = list(selection.packages)
        all_packages = selection.all_packages
        _lock_paths(edit, Selection() if arguments.packages else selection, arguments.reason)
        if packages or all_packages:
            _lock_packages(edit, packages, all_packages, arguments)
    print_edit(edit, before, arguments.verbose, arguments.dry_run)
    return 0


def _lock_paths(edit: Edit, selection: Selection, reason: str | None) -> None:
    """Lock the selected paths and repositories again, and every entry that a merge left in conflict."""
    if edit.conflict:
        edit.log.append(Note("repaired the merge conflict, keeping both sides' entries"))
        selection.update(edit.conflict.disputed)
        selection.selected_components.clear()
    if selection.locked_paths or selection.new_children:
        regenerate(edit, selection, reason)


def _lock_packages(edit: Edit, packages: list[str], all_packages: bool, arguments: argparse.Namespace) -> None:
    """Lock packages again, from the uv.lock or pylock.toml that the lock follows, or else as they are installed."""
    if not edit.lock.resolver:
        _lock_installed(edit, packages, all_packages, arguments)
        return
    from ..operations.add_resolved import follow_resolver

    added_by_hand = [name for name in packages if not edit.lock.packages[name].is_resolved]
    if all_packages or added_by_hand != packages:
        follow_resolver(edit, arguments.force)
    # Following a resolver needs no environment, so read one only for packages that the user names.
    if added_by_hand and arguments.names:
        _lock_installed(edit, added_by_hand, False, arguments)


def _lock_installed(edit: Edit, packages: list[str], all_packages: bool, arguments: argparse.Namespace) -> None:
    from ..entries.packages.locking import relock_packages

    needs_environment = bool(arguments.packages or arguments.names)
    relock_packages(edit, packages, all_packages, arguments.python, arguments.force, needs_environment)
