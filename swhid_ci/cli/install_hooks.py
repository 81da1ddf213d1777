"""`swhid-ci install-hooks`: writes plain git hooks, for projects that do not use a hook manager such as pre-commit."""

from __future__ import annotations

import argparse
import os

from ..core.listing import EXECUTABLE
from ..core.names import display, join
from ..files.disk import read_small, shown_path
from ..files.replacing import replace_file
from ..operations.hooks import configured_locks, hook_repository
from ..project.location import LOCK_NAME, Project, find_lock
from .console import print_error, print_lines
from .hook import HOOKS


def configure(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments of `swhid-ci install-hooks`."""
    parser.add_argument("--dir", metavar="DIR", help="where to write the hooks (default: where git looks for them)")


def run(arguments: argparse.Namespace) -> int:
    """Run `swhid-ci install-hooks`, and return its exit code."""
    directory = os.fsencode(arguments.dir) if arguments.dir else _git_hooks_directory()
    _register_lock()
    os.makedirs(directory, exist_ok=True)
    status = 0
    for name in HOOKS:
        path = os.path.join(directory, name.encode())
        label = display(shown_path(path))
        script = f'#!/bin/sh\nexec swhid-ci hook {name} "$@"\n'.encode()
        if os.path.lexists(path) and read_small(path) != script:
            print_error(f"{label} already exists, and was left alone; add `swhid-ci hook {name}` to it")
            status = 2
        else:
            replace_file(path, script, label, EXECUTABLE)
            print_lines(f"wrote {label}")
    return status


def _git_hooks_directory() -> bytes:
    """Return where git looks for hooks. This respects core.hooksPath and linked work trees."""
    repository = hook_repository()
    path = repository.run("rev-parse", "--git-path", "hooks").removesuffix(b"\n")
    return os.path.join(repository.top, path)


def _register_lock() -> None:
    """Add the nearest lock to git's `swhid.lock` setting, because hooks run at the root and would not find it below."""
    lock_path = find_lock()
    if not lock_path:
        return
    project = Project.of_lock(lock_path)
    repository = project.repository
    if repository is None:
        return
    lock = project.in_git(project.lock_name)
    if lock in configured_locks(repository):
        return

    locks = [lock]
    # The root's lock is the default only while the setting is empty, so it must now be listed too.
    is_configured = bool(repository.attempt("config", "swhid.lock").stdout)
    if not is_configured and os.path.lexists(join(repository.top, LOCK_NAME)):
        locks.insert(0, LOCK_NAME)
    for path in locks:
        repository.run("config", "--add", "swhid.lock", path)
        print_lines(f"added {display(path)} to git's swhid.lock setting")
