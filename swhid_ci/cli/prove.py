"""`swhid-ci prove`: finds the upstream release of each library, compares the two, and records that in the lock.

The record is called a proof. It holds the release, and the files that differ from it. `operations.prove` does the work.
"""

from __future__ import annotations

import argparse
import sys

from ..core.names import to_text
from ..errors import SwhidError
from ..lockfile.reading import require_entries
from ..operations.prove.adoption import suggest_adoption
from ..operations.prove.run import nothing_to_prove_results, prove
from ..project.edit import editing
from ..project.location import require_lock
from ..project.remedies import Commands
from ..project.results import Report
from ..project.selection import select, with_whole_libraries
from ..reports import json
from ..reports import prove as prove_report
from ..reports.edits import verbose_lines
from ..reports.grouping import multi_entry_libraries
from .console import print_warnings, use_colour
from .options import add_format_option, add_lock_option, add_reason_option, add_verbose_option


def configure(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments of `swhid-ci prove`."""
    parser.add_argument("names", nargs="*", metavar="NAME", help="libraries or paths to prove (default: all)")
    add_lock_option(parser)
    add_reason_option(parser, "accept the differences from upstream, and record this as the reason for them")
    parser.add_argument("--staged", action="store_true", help="read the staged files instead of the working tree")
    parser.add_argument(
        "--diff", action="store_true", help="show every local change (default: a screenful of the unexplained ones)"
    )
    add_format_option(parser, "json")
    add_verbose_option(parser, "report each lock entry separately, and do not shorten lists")


def run(arguments: argparse.Namespace) -> int:
    """Run `swhid-ci prove`, and return its exit code."""
    with editing(require_lock(arguments.lock), staged=arguments.staged) as edit:
        selection = select(require_entries(edit.lock, edit.project.lock_label), arguments.names, edit.project)
        if selection.paths:
            selection = with_whole_libraries(selection, edit.lock)
            results = prove(edit, selection, arguments.reason, bool(arguments.names), arguments.diff)
        elif arguments.names:
            raise SwhidError("no directory or file is locked there, so there is nothing to prove; see `swhid-ci list`")
        else:
            results = nothing_to_prove_results(selection)

    project = edit.project
    notes = [line.strip() for line in verbose_lines(edit.log)]
    if edit.changed:
        notes.append(f"wrote {project.lock_label}")
    report = Report(results, to_text(project.in_git(project.lock_name)), notes)
    print_warnings(edit.warnings, arguments.verbose)
    if arguments.format == "json":
        sys.stdout.write(json.render(report))
    else:
        adoption = suggest_adoption(results, edit.lock, Commands(project), arguments.names)
        options = prove_report.Options(use_colour(), arguments.diff, arguments.verbose)
        sys.stdout.write(prove_report.render(report, multi_entry_libraries(edit.lock), adoption, options))
    return report.exit_code
