from __future__ import annotations

import argparse

from ..errors import SwhidError
from ..operations.restore import Restoration
from ..project import lock_on_disk
from ..project.location import Project, require_lock
from ..project.selection import select
from ..upstreams.software_heritage import Archive
from .console import add_archive_options, add_lock_option, complain, say, warn


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("names", nargs="*", metavar="NAME", help="entries or components to restore (default: all)")
    add_lock_option(parser)
    parser.add_argument("--archive", action="store_true", help="ask Software Heritage for what is found nowhere else")
    add_archive_options(parser)


def run(arguments: argparse.Namespace) -> int:
    project = Project.of_lock(require_lock(arguments.lock))
    with lock_on_disk.sole_writer(project.root):
        chosen = select(lock_on_disk.load(project), arguments.names, project)
        if not chosen.paths:
            raise SwhidError("no directory or file is locked there; `swhid-ci verify` says how to undo other drift")
        restoration = Restoration(project, chosen)
        try:
            restoration.run(Archive(arguments.api_url, arguments.timeout) if arguments.archive else None)
        finally:
            for line in restoration.lines():
                say(line)
    if restoration.is_complete:
        say("every locked file is in place")
    for warning in restoration.warnings:
        warn(warning)
    for problem in dict.fromkeys(restoration.problems):
        complain(problem)
    if not (restoration.is_complete or restoration.problems or arguments.archive):
        say("Software Heritage may have what was not found: run this again with --archive.")
    return 0 if restoration.is_complete else 2 if restoration.problems or restoration.warnings else 1
