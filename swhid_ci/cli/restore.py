from __future__ import annotations

import argparse
import sys

from ..errors import SwhidError
from ..operations.restore.model import Options
from ..operations.restore.run import Restoration, open_lock
from ..project import lock_on_disk
from ..provenance.upstreams.software_heritage import Archive
from ..reports import text
from .console import add_archive_options, add_lock_option, complain, say, wants_colour


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("names", nargs="*", metavar="NAME", help="entries, components or files in them (default: all)")
    add_lock_option(parser)
    parser.add_argument("--clean", action="store_true", help="also take away added files, keeping them")
    parser.add_argument("--staged", action="store_true", help="mend the index, and leave unstaged edits alone")
    parser.add_argument("--worktree", action="store_true", help="with --staged: all that `git commit -a` would take")
    parser.add_argument("--strict", action="store_true", help="raw bytes and ignored files too, as `verify --strict`")
    parser.add_argument("--archive", action="store_true", help="ask Software Heritage for what is found nowhere else")
    add_archive_options(parser)


def run(arguments: argparse.Namespace) -> int:
    options = _options(arguments)
    archive = Archive(arguments.api_url, arguments.timeout) if arguments.archive else None
    project, lock = open_lock(arguments.lock, options)
    with lock_on_disk.sole_writer(project.root):
        restoration = Restoration(project, lock, arguments.names, options, archive)
        try:
            restoration.run()
        finally:
            say(*restoration.lines())
    if restoration.lacks_files and not (restoration.problems or archive):
        say("Software Heritage may have what was not found: run this again with --archive.")
    return _conclude(restoration)


def _options(arguments: argparse.Namespace) -> Options:
    if arguments.worktree and not arguments.staged:
        raise SwhidError("--worktree goes with --staged; drop it to restore the work tree alone")
    if arguments.strict and arguments.staged:
        raise SwhidError("--staged and --strict each choose what is restored; give only one")
    return Options(arguments.clean, arguments.staged, arguments.worktree, arguments.strict)


def _conclude(restoration: Restoration) -> int:
    for problem in restoration.problems:
        complain(problem)
    if restoration.problems:
        return 2
    report = restoration.report()
    if not report.ok:
        sys.stdout.write(text.render(report, wants_colour()))
        return report.exit_code
    if restoration.is_complete:
        say("every locked file is in place")
    return 0 if restoration.is_complete else 1
