"""`swhid-ci restore`: undoes drift by restoring the locked files. Whatever it overwrites is backed up first."""

from __future__ import annotations

import argparse

from ..errors import SwhidError
from ..operations.restore.model import Options
from ..operations.restore.run import Restoration, open_lock
from ..project import lock_on_disk
from ..provenance.upstreams.software_heritage import Archive
from .console import print_drift_report, print_error, print_lines
from .options import add_archive_options, add_lock_option


def configure(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments of `swhid-ci restore`."""
    parser.add_argument("names", nargs="*", metavar="NAME", help="libraries, paths or files to restore (default: all)")
    add_lock_option(parser)
    parser.add_argument("--clean", action="store_true", help="also remove added files, after backing them up")
    parser.add_argument("--staged", action="store_true", help="restore the staged files, and keep unstaged changes")
    parser.add_argument(
        "--worktree", action="store_true", help="with --staged, also restore the changes that `git commit -a` would add"
    )
    parser.add_argument(
        "--strict", action="store_true", help="restore the exact bytes and ignored files, as `verify --strict` checks"
    )
    parser.add_argument(
        "--archive", action="store_true", help="download files from Software Heritage if they are found nowhere else"
    )
    add_archive_options(parser)


def run(arguments: argparse.Namespace) -> int:
    """Run `swhid-ci restore`, and return its exit code."""
    if arguments.worktree and not arguments.staged:
        raise SwhidError("--worktree needs --staged; drop it to restore only the working tree")
    if arguments.strict and arguments.staged:
        raise SwhidError("--staged and --strict each choose what is restored; give only one")
    options = Options(arguments.clean, arguments.staged, arguments.worktree, arguments.strict)
    archive = Archive(arguments.api_url, arguments.timeout) if arguments.archive else None

    project, lock = open_lock(arguments.lock, options)
    with lock_on_disk.exclusive_write_access(project.root):
        restoration = Restoration(project, lock, arguments.names, options, archive)
        try:
            restoration.run()
        finally:
            print_lines(*restoration.lines())  # even after an error, the user must learn where the backups are

    for problem in restoration.problems:
        print_error(problem)
    if restoration.problems:
        return 2
    if restoration.lacks_files and not archive:
        print_lines("Software Heritage may have the files that were not found: run this again with --archive.")
    report = restoration.report()
    if not report.ok:
        print_drift_report(report, project.lock_path)
        return report.exit_code
    if not restoration.is_complete:
        return 1
    print_lines("every locked file is in place")
    return 0
