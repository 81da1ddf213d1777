from __future__ import annotations

import argparse
import json
import os
import re
import shlex

from ..core.names import count, list_some, to_text
from ..errors import SwhidError
from ..files.programs import own_program
from ..operations.init import Leftovers, lock_what_is_found
from ..project.edit import Edit, editing
from ..project.location import LOCK_NAME, Project, find_lock
from ..project.remedies import Commands
from ..project.selection import select
from .console import say, show_edit, warn

_NOTHING_FOUND = "found no vendored directory or submodule here; name what to lock with `swhid-ci add PATH`"
_NEXT_STEPS = """
Commit the lock. To check in CI, run `swhid-ci verify`; with pytest, run `pytest --swhid-verify`.
To check every commit, put this in .pre-commit-config.yaml and run `pre-commit install`:

default_install_hook_types: [pre-commit, pre-merge-commit]
repos:
  - repo: local
    hooks:
      - id: swhid-verify
        name: vendored code matches swhid.lock
        entry: {entry}
        language: system
        always_run: true
        pass_filenames: false
        verbose: true"""


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--lock", metavar="FILE", help="the lock to create (default: swhid.lock here)")
    parser.add_argument("--update", action="store_true", help="add new finds and leads to the lock that there is")
    parser.add_argument(
        "--dry-run", action="store_true", help="say what would be locked, or what a lock does not cover"
    )


def run(arguments: argparse.Namespace) -> int:
    is_dry, is_update = arguments.dry_run, arguments.update
    with editing(_lock_path(arguments), fresh=not (is_dry or is_update), dry_run=is_dry) as edit:
        had_lock = bool(edit.lock)
        leftovers = lock_what_is_found(edit)
        if not (edit.lock or is_dry):
            for warning in edit.warnings:
                warn(warning)
            _show(leftovers, Commands(edit.project))
            raise SwhidError(_NOTHING_FOUND)
    if is_dry or (had_lock and not edit.lines):
        _show_plan(edit, had_lock)
    else:
        show_edit(edit)
        _show_next_steps(edit, had_lock)
    _show(leftovers, Commands(edit.project))
    return 0


def _lock_path(arguments: argparse.Namespace) -> bytes:
    """An update is of the nearest lock, as every other command takes it."""
    if arguments.lock:
        return os.fsencode(arguments.lock)
    return (find_lock() if arguments.update else None) or LOCK_NAME


def _show_next_steps(edit: Edit, had_lock: bool) -> None:
    commands = Commands(edit.project)
    identities = [copy.identity for copy in select(edit.lock, (), edit.project).copies() if not copy.proof]
    say("", f"To see what the libraries say that they are: {commands.ours('list')}")
    if any(identity.lead for identity in identities):
        say(f"To follow the leads in that list, and learn each release and its edits: {commands.ours('prove')}")
    elif any(identity.purl or identity.origin for identity in identities):
        say(f"To prove that the libraries are upstream's: {commands.ours('prove')}")
    if not had_lock:
        say(*_NEXT_STEPS.format(entry=json.dumps(_hook_command(edit.project))).split("\n"))


def _show_plan(edit: Edit, had_lock: bool) -> None:
    for line in edit.lines:
        line = re.sub("^(locked|pinned)", "not covered:" if had_lock else "would lock", line)
        say(re.sub("^named", "would name", line))
    for warning in edit.warnings:
        warn(warning)
    if not edit.lines:
        say(f"{edit.project.lock_label} covers all that was found" if had_lock else _NOTHING_FOUND)


def _hook_command(project: Project) -> str:
    """It runs this installation, so there is no address to fill in."""
    lock = project.in_git(project.lock_name)
    return shlex.join([*own_program(), "verify", "--hook", *([] if lock == LOCK_NAME else ["--lock", to_text(lock)])])


def _show(leftovers: Leftovers, commands: Commands) -> None:
    if fixtures := leftovers.fixtures:
        say(
            "",
            f"Skipped {count(len(fixtures), 'directory', 'directories')} of test fixtures: {list_some(fixtures, 3)}",
        )
    if leftovers.suggestions:
        say("", "Likely third-party code that is not locked:")
    for paths, evidence, *_ in leftovers.suggestions:
        say(f"  {list_some(paths, 3)}: {evidence}", f"    {commands.ours('add', names=[*map(commands.here, paths)])}")
    if leftovers.suggestions:
        say(f"To name any that you add: {commands.ours('init', '--update')}")
