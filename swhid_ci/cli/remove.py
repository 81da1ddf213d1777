from __future__ import annotations

import argparse

from ..errors import SwhidError
from ..operations.lock import remove
from ..project.edit import editing
from ..project.location import require_lock
from ..project.selection import Selection, select
from .console import add_lock_option, show_edit


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("names", nargs="*", metavar="NAME", help="entries to drop; their files are left alone")
    add_lock_option(parser)
    parser.add_argument("--all-packages", action="store_true", help="drop every package, and open the environment")


def run(arguments: argparse.Namespace) -> int:
    if not (arguments.names or arguments.all_packages):
        raise SwhidError("nothing to remove; give a NAME or --all-packages")
    with editing(require_lock(arguments.lock)) as edit:
        chosen = select(edit.lock, arguments.names, edit.project) if arguments.names else Selection()
        if arguments.all_packages:
            chosen.packages |= edit.lock.packages
            edit.lock.all_packages, edit.lock.resolver = False, None
        remove(edit, chosen)
    show_edit(edit)
    return 0
