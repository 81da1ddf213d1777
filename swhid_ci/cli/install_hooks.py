from __future__ import annotations

import argparse
import os

from ..core.listing import EXECUTABLE
from ..core.names import display, join
from ..files.disk import read_small, shown_path
from ..files.replacing import replace_file
from ..operations.hooks import configured_locks, hook_repository
from ..project.location import LOCK_NAME, Project, find_lock
from .console import complain, say
from .hook import HOOKS


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--dir", metavar="DIR", help="where to write them (default: where git looks for hooks)")


def script(name: str) -> bytes:
    return f'#!/bin/sh\nexec swhid-ci hook {name} "$@"\n'.encode()


def run(arguments: argparse.Namespace) -> int:
    if arguments.dir:
        directory = os.fsencode(arguments.dir)
    else:
        repository = hook_repository()
        directory = os.path.join(repository.top, repository.run("rev-parse", "--git-path", "hooks").removesuffix(b"\n"))
    _register_lock()
    os.makedirs(directory, exist_ok=True)
    status = 0
    for name in HOOKS:
        path = os.path.join(directory, name.encode())
        label = display(shown_path(path))
        if os.path.lexists(path) and read_small(path) != script(name):
            complain(f"{label} is another hook, and was left alone; add `swhid-ci hook {name}` to it")
            status = 2
        else:
            replace_file(path, script(name), label, EXECUTABLE)
            say(f"wrote {label}")
    return status


def _register_lock() -> None:
    """Hooks run at the repository's root, and would not find a lock further down."""
    project = Project.of_lock(lock) if (lock := find_lock()) else None
    if project is None or project.repository is None:
        return
    known, own = configured_locks(project.repository), project.in_git(project.lock_name)
    if own not in known:
        has_settings = project.repository.attempt("config", "swhid.lock").stdout
        at_root = [] if has_settings or not os.path.lexists(join(project.repository.top, LOCK_NAME)) else [LOCK_NAME]
        for path in (*at_root, own):
            project.repository.run("config", "--add", "swhid.lock", path)
            say(f"added {display(path)} to git's swhid.lock setting")
