from __future__ import annotations

import argparse

from ..core.names import display, list_some
from ..errors import SwhidError
from ..operations.update.part import Options
from ..operations.update.run import update
from ..operations.update.tools import Generated
from ..project import lock_on_disk
from ..project.edit import Edit, editing
from ..project.location import Project, require_lock
from ..project.selection import select, with_whole_libraries
from ..provenance.upstreams.newer import outdated
from .console import add_lock_option, complain, say, show_edit, warn


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", metavar="NAME", help="the entry or component to move")
    add_lock_option(parser)
    parser.add_argument(
        "--to", metavar="VERSION|REF", help="the release, or an archive's address (default: the newest)"
    )
    parser.add_argument("--dry-run", action="store_true", help="change nothing; with no NAME, list what is out of date")
    parser.add_argument("--force", action="store_true", help="write it though part of the library seems to be lost")
    parser.add_argument("--markers", action="store_true", help="on a conflict, write the files with conflict markers")


def run(arguments: argparse.Namespace) -> int:
    if arguments.name is None:
        if arguments.to or not arguments.dry_run:
            raise SwhidError("give the NAME to update; `swhid-ci update --dry-run` lists what is out of date")
        return _list_outdated(Project.of_lock(require_lock(arguments.lock)))
    options = Options(arguments.to, arguments.dry_run, arguments.force, arguments.markers)
    with editing(require_lock(arguments.lock), dry_run=options.dry_run) as edit:
        is_done = _update(edit, arguments.name, options)
    if edit.changed:
        show_edit(edit)
    else:
        say(*edit.lines)
        for warning in edit.warnings:
            warn(warning)
    return 0 if is_done else 1


def _update(edit: Edit, name: str, options: Options) -> bool:
    copies = list(with_whole_libraries(select(edit.lock, [name], edit.project), edit.lock, only_named=True).copies())
    if len({copy.identity.part_of or number for number, copy in enumerate(copies)}) != 1:
        names = list_some([copy.place for copy in copies]) or "no directory or file"
        raise SwhidError(f"{display(name)} means {names}; name one library, as `swhid-ci list` shows them")
    try:
        return update(edit, [copy for copy in copies if copy.proof] or copies[:1], options)
    except Generated as refusal:
        say(*refusal.steps)
        raise


def _list_outdated(project: Project) -> int:
    outcomes = list(outdated(project, select(lock_on_disk.load(project), (), project).copies()))
    for outcome in outcomes or ["every copy is at its newest release"]:
        (say if isinstance(outcome, str) else complain)(str(outcome))
    return 0 if all(isinstance(outcome, str) for outcome in outcomes) else 2
