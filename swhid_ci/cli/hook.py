from __future__ import annotations

import os
import sys
from contextlib import redirect_stdout
from typing import TYPE_CHECKING

from ..core.names import count, display, join, list_some
from ..errors import SwhidError
from ..files.disk import relative_to, resolve_parent
from ..git.repository import Repository
from ..operations.hooks import (
    check_commits,
    commits_of,
    configured_locks,
    hook_repository,
    is_known,
    predates,
    push_from,
)
from ..operations.verify import verify
from ..project.results import Report
from ..reports import text
from .console import complain, say, wants_colour, warn

if TYPE_CHECKING:
    import argparse

HOOKS = ("pre-commit", "pre-merge-commit", "pre-push")
PARSED: dict[tuple[str], dict[str, object]] = {(name,): {"name": name, "rest": [], "lock": None} for name in HOOKS}
_GUESSED = "swhid-ci: not told all the refs of this push, so every unpublished commit of every branch and tag counts"


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", choices=HOOKS, help="the git hook that this is run as")
    parser.add_argument("rest", nargs="*", metavar="ARGUMENT", help="what git passes to it; not needed")
    parser.add_argument(
        "--lock", action="append", metavar="FILE", help="a lock to check (default: each swhid.lock setting)"
    )


def run(arguments: argparse.Namespace) -> int:
    repository = hook_repository()
    given = [
        relative_to(resolve_parent(os.fsencode(each)), repository.top) or os.fsencode(each)
        for each in arguments.lock or ()
    ]
    locks = given or configured_locks(repository)
    if arguments.name == "pre-push":
        return _check_push(repository, locks)
    return max(_check_staged(repository, lock) for lock in locks)


def _check_staged(repository: Repository, lock: bytes) -> int:
    if predates(repository, lock):
        warn(f"skipped, as this branch is from before {display(lock)}")
        return 0
    try:
        return _show(verify(os.fsdecode(join(repository.top, lock)), staged=True))
    except SwhidError as error:
        return _show(error)


def _check_push(repository: Repository, locks: list[bytes]) -> int:
    push = push_from(b"" if sys.stdin.isatty() else sys.stdin.buffer.read())
    commits, status = commits_of(repository, push), 0
    for lock in locks:
        outcomes = check_commits(repository, commits, lock)
        if failure := next((each for each in outcomes if isinstance(each[1], SwhidError) or not each[1].ok), None):
            with redirect_stdout(sys.stderr):
                say(f"In commit {failure[0].decode()}:")
                status = max(status, _show(failure[1]))
                say("Mend that commit with git commit --amend or git rebase -i.")
        elif commits and not is_known(repository, lock):
            status = _show(SwhidError(f"no commit has {display(lock)}; commit it, or correct `git config swhid.lock`"))
    if push.is_guessed and status:
        print(_GUESSED, file=sys.stderr)
    if not status:
        say(f"OK: {count(len(commits), 'commit')} to push, and none breaks {list_some(locks)}")
    return status


def _show(outcome: Report | SwhidError) -> int:
    if isinstance(outcome, SwhidError):
        complain(outcome)
        return 2
    sys.stdout.write(text.render(outcome, wants_colour()))
    return outcome.exit_code
