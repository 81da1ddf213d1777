from __future__ import annotations

import argparse
import sys

from ..core.names import to_text
from ..errors import SwhidError
from ..lockfile.reading import require_entries
from ..operations.prove.adoption import adoption_of
from ..operations.prove.run import pinned_rows, prove
from ..project.edit import editing
from ..project.location import require_lock
from ..project.remedies import Commands
from ..project.results import Report
from ..project.selection import select, with_whole_libraries
from ..reports import json, libraries
from .console import add_lock_option, add_reason_option, wants_colour, warn


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("names", nargs="*", metavar="NAME", help="entries or components to prove (default: all)")
    add_lock_option(parser)
    parser.add_argument("--staged", action="store_true", help="take the files from the index, not the work tree")
    add_reason_option(parser, "record the differences that nothing explains, and why")
    parser.add_argument("--diff", action="store_true", help="show every local edit (default: as much as fits a screen)")
    parser.add_argument("--format", choices=["text", "json"], default="text")


def run(arguments: argparse.Namespace) -> int:
    with editing(require_lock(arguments.lock), staged=arguments.staged) as edit:
        chosen = select(require_entries(edit.lock, edit.project.lock_label), arguments.names, edit.project)
        if chosen.paths:
            whole = with_whole_libraries(chosen, edit.lock)
            rows = prove(edit, whole, arguments.reason, bool(arguments.names), arguments.diff)
        elif arguments.names:
            raise SwhidError("no directory or file is locked there, so there is nothing to prove; see `swhid-ci list`")
        else:
            rows = pinned_rows(chosen)
    notes = [line.strip() for line in edit.lines] + [f"wrote {edit.project.lock_label}"] * edit.changed
    report = Report(rows, to_text(edit.project.in_git(edit.project.lock_name)), notes)
    for warning in dict.fromkeys(edit.warnings):
        warn(warning)
    if arguments.format == "json":
        sys.stdout.write(json.render(report))
    else:
        adoption = adoption_of(rows, edit.lock, Commands(edit.project), arguments.names)
        sys.stdout.write(libraries.render(report, wants_colour(), arguments.diff, adoption))
    return report.exit_code
