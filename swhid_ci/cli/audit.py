from __future__ import annotations

import argparse
import sys

from ..core.names import to_text
from ..entries.paths.components import unowned_note
from ..errors import SwhidError
from ..operations.audit.run import Options, audit_upstreams
from ..project import lock_on_disk
from ..project.location import Project, require_lock
from ..project.results import Report
from ..project.selection import Selection, select
from ..provenance.upstreams.software_heritage import Archive, with_holdings
from ..reports import json, text
from .console import add_archive_options, add_lock_option, wants_colour


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("names", nargs="*", metavar="NAME", help="entries to audit (default: all)")
    add_lock_option(parser)
    parser.add_argument("--diff", action="store_true", help="show the local patches")
    parser.add_argument("--require-proof", action="store_true", help="fail without an upstream, a cause or a reason")
    parser.add_argument("--archive", action="store_true", help="also ask Software Heritage which locked ids it holds")
    parser.add_argument("--require-archived", action="store_true", help="like --archive, and an absent id fails")
    add_archive_options(parser)
    parser.add_argument("--format", choices=["text", "json"], default="text")


def run(arguments: argparse.Namespace) -> int:
    project = Project.of_lock(require_lock(arguments.lock))
    whole = lock_on_disk.load(project)
    lock = select(whole, arguments.names, project)
    asks_archive = arguments.archive or arguments.require_archived
    if not (asks_archive or arguments.require_proof or any(copy.proof for copy in lock.copies())):
        raise SwhidError(
            "no upstream is recorded, so there is nothing to audit; "
            "run `swhid-ci prove` or `swhid-ci add PATH --upstream SRC`"
        )
    results = audit_upstreams(project, lock, whole, Options(arguments.diff, arguments.require_proof))
    if asks_archive:
        archive = Archive(arguments.api_url, arguments.timeout)
        results = with_holdings(results, lock, archive, arguments.require_archived)
    report = Report(results, to_text(project.in_git(project.lock_name)), _unowned_notes(lock))
    sys.stdout.write(json.render(report) if arguments.format == "json" else text.render(report, wants_colour()))
    return report.exit_code


def _unowned_notes(chosen: Selection) -> list[str]:
    """For the entries that were chosen whole."""
    whole = {path: entry for path, entry in chosen.paths.items() if path not in chosen.only}
    return [note for path, entry in whole.items() for note in unowned_note(path, entry)]
