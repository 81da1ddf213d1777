"""`swhid-ci update`: moves one library to another upstream release, or lists the libraries that are out of date."""

from __future__ import annotations

import argparse

from ..core.names import display, list_some
from ..errors import SwhidError
from ..lockfile.copies import Copy
from ..operations.update.copy_update import Options
from ..operations.update.generated import Generated
from ..operations.update.run import update
from ..project import lock_on_disk
from ..project.edit import Edit, editing
from ..project.location import Project, require_lock
from ..project.selection import select, with_whole_libraries
from ..provenance.upstreams.newer_releases import outdated_lines
from .console import print_edit, print_error, print_lines, snapshot
from .options import add_lock_option, add_verbose_option


def configure(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments of `swhid-ci update`."""
    parser.add_argument("name", nargs="?", metavar="NAME", help="the library to update, by its name or path")
    add_lock_option(parser)
    parser.add_argument(
        "--to",
        metavar="VERSION|REF",
        help="the release to update to, or an archive's URL (default: the newest release)",
    )
    parser.add_argument(
        "--dry-run", action="store_true", help="change nothing; with no NAME, list the libraries that are out of date"
    )
    parser.add_argument("--force", action="store_true", help="update even if part of the library would be lost")
    parser.add_argument(
        "--markers", action="store_true", help="if your changes conflict with the release, write conflict markers"
    )
    add_verbose_option(parser)


def run(arguments: argparse.Namespace) -> int:
    """Run `swhid-ci update`, and return its exit code."""
    if arguments.name is None:
        if arguments.to or not arguments.dry_run:
            raise SwhidError("give the NAME to update; `swhid-ci update --dry-run` lists what is out of date")
        return _list_outdated(Project.of_lock(require_lock(arguments.lock)))

    options = Options(arguments.to, arguments.dry_run, arguments.force, arguments.markers)
    with editing(require_lock(arguments.lock), dry_run=options.dry_run) as edit:
        before = snapshot(edit.lock)
        try:
            succeeded = update(edit, _copies_of_library(edit, arguments.name), options)
        except Generated as refusal:  # a tool such as `go mod vendor` wrote the files, and must update them
            print_lines(*refusal.steps)
            raise
    print_edit(edit, before, arguments.verbose, with_status=edit.changed)
    return 0 if succeeded else 1


def _copies_of_library(edit: Edit, name: str) -> list[Copy]:
    """Return the copies to update: one, or several if the library is locked as several entries."""
    selection = with_whole_libraries(select(edit.lock, [name], edit.project), edit.lock, only_named=True)
    copies = list(selection.copies())
    libraries = {copy.identity.part_of or index for index, copy in enumerate(copies)}
    if len(libraries) != 1:
        paths = list_some([copy.selector_path for copy in copies]) or "no directory or file"
        raise SwhidError(f"{display(name)} means {paths}; name one library, as `swhid-ci list` shows them")
    with_proof = [copy for copy in copies if copy.proof]
    return with_proof or copies[:1]  # with no proof at all, `update` explains what is missing


def _list_outdated(project: Project) -> int:
    """Print a line for each library that has a newer release, and an error for each that could not be looked up."""
    copies = select(lock_on_disk.load(project), (), project).copies()
    outcomes = list(outdated_lines(project, copies))
    if not outcomes:
        print_lines("every library is at its newest release")
    status = 0
    for outcome in outcomes:
        if isinstance(outcome, str):
            print_lines(outcome)
        else:
            print_error(outcome)
            status = 2
    return status
