"""`swhid-ci remove`: removes libraries from the lock, so that they are no longer checked. Their files stay."""

from __future__ import annotations

import argparse

from ..errors import SwhidError
from ..operations.lock import remove
from ..project.edit import editing
from ..project.location import require_lock
from ..project.selection import Selection, select
from .console import print_edit, snapshot
from .options import add_lock_option, add_verbose_option


def configure(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments of `swhid-ci remove`."""
    parser.add_argument("names", nargs="*", metavar="NAME", help="libraries or paths to remove from the lock")
    add_lock_option(parser)
    parser.add_argument(
        "--all-packages", action="store_true", help="remove every Python package, and allow any to be installed"
    )
    add_verbose_option(parser, "show each lock entry, and do not shorten lists")


def run(arguments: argparse.Namespace) -> int:
    """Run `swhid-ci remove`, and return its exit code."""
    if not (arguments.names or arguments.all_packages):
        raise SwhidError("nothing to remove; give a NAME or --all-packages")
    with editing(require_lock(arguments.lock)) as edit:
        before = snapshot(edit.lock)
        # With no names, `select` would select everything.
        selection = select(edit.lock, arguments.names, edit.project) if arguments.names else Selection()
        if arguments.all_packages:
            selection.packages |= edit.lock.packages
            edit.lock.all_packages = False
            edit.lock.resolver = None
        remove(edit, selection)
    print_edit(edit, before, arguments.verbose)
    return 0
