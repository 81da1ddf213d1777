"""`swhid-ci audit`: downloads each recorded release again, and checks that the lock's proofs are true.

A proof is the lock's record that a library is a specific upstream release plus known changes. `verify` trusts the lock.
`audit` is the check that the lock itself was not edited to hide a change.
"""

from __future__ import annotations

import argparse
import sys

from ..core.names import to_text
from ..entries.paths.components import unowned_note
from ..errors import SwhidError
from ..operations.audit.run import Options, audit_upstreams
from ..operations.inventory import inventory
from ..project import lock_on_disk
from ..project.location import Project, require_lock
from ..project.remedies import Commands
from ..project.results import Report
from ..project.selection import Selection, select
from ..provenance.upstreams.software_heritage import Archive, with_archive_status
from ..reports import json, text
from ..reports.inventory import libraries_by_path
from .console import use_colour
from .options import add_archive_options, add_format_option, add_lock_option, add_verbose_option


def configure(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments of `swhid-ci audit`."""
    parser.add_argument("names", nargs="*", metavar="NAME", help="libraries or paths to audit (default: all)")
    add_lock_option(parser)
    parser.add_argument("--diff", action="store_true", help="show your local changes to each release")
    parser.add_argument(
        "--require-proof",
        action="store_true",
        help="fail if a library has no recorded upstream, or has a local change with no reason",
    )
    parser.add_argument("--archive", action="store_true", help="also report what the Software Heritage archive has")
    parser.add_argument("--require-archived", action="store_true", help="like --archive, but fail if it lacks anything")
    add_archive_options(parser)
    add_format_option(parser, "json")
    add_verbose_option(parser, "report each lock entry separately, and do not shorten lists")


def run(arguments: argparse.Namespace) -> int:
    """Run `swhid-ci audit`, and return its exit code."""
    project = Project.of_lock(require_lock(arguments.lock))
    lock = lock_on_disk.load(project)
    selection = select(lock, arguments.names, project)
    use_archive = arguments.archive or arguments.require_archived
    if not (use_archive or arguments.require_proof or any(copy.proof for copy in selection.copies())):
        raise SwhidError(
            "no upstream is recorded, so there is nothing to audit; "
            "record one with `swhid-ci add PATH --upstream SRC`, or search for them all:"
        ).then_run(Commands(project).swhid_ci("prove"))

    results = audit_upstreams(project, selection, lock, Options(arguments.diff, arguments.require_proof))
    if use_archive:
        archive = Archive(arguments.api_url, arguments.timeout)
        results = with_archive_status(results, selection, archive, arguments.require_archived)

    report = Report(results, to_text(project.in_git(project.lock_name)), _unowned_file_notes(selection))
    if arguments.format == "json":
        sys.stdout.write(json.render(report))
    else:
        libraries = libraries_by_path(list(inventory(lock)))
        sys.stdout.write(text.render_audit(report, use_colour(), libraries, arguments.verbose))
    return report.exit_code


def _unowned_file_notes(selection: Selection) -> list[str]:
    """Return a note on the files that belong to no library, for each entry that was selected whole."""
    notes = []
    for path, entry in selection.paths.items():
        if path not in selection.selected_components:
            notes += unowned_note(path, entry)
    return notes
