"""`swhid-ci hook`: the check that a git hook runs.

Before a commit or a merge it checks the index. Before a push it checks every commit that is being pushed, each against
the lock in that commit. A repository can have several locks, which are listed in git's `swhid.lock` setting.
"""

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
    branch_predates_lock,
    check_commits,
    commits_to_check,
    configured_locks,
    hook_repository,
    lock_ever_existed,
    parse_push,
)
from ..operations.verify import verify
from ..project.results import Report
from .console import print_drift_report, print_error, print_lines, warn

if TYPE_CHECKING:
    import argparse

HOOKS = ("pre-commit", "pre-merge-commit", "pre-push")
# What argparse would return for the usual command lines, so that the hooks need not import it.
PARSED: dict[tuple[str], dict[str, object]] = {(name,): {"name": name, "rest": [], "lock": None} for name in HOOKS}
_ALL_REFS_CHECKED = (
    "swhid-ci: the hook was not told all the refs of this push, so it checked every unpublished commit "
    "of every branch and tag"
)


def configure(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments of `swhid-ci hook`."""
    parser.add_argument("name", choices=HOOKS, help="the git hook that runs this command")
    parser.add_argument("rest", nargs="*", metavar="ARGUMENT", help="the arguments that git passes to it (ignored)")
    parser.add_argument(
        "--lock",
        action="append",
        metavar="FILE",
        help="a lock to check; can be repeated (default: those in `git config swhid.lock`, or else swhid.lock)",
    )


def run(arguments: argparse.Namespace) -> int:
    """Run `swhid-ci hook`, and return its exit code."""
    repository = hook_repository()
    locks = []
    for argument in arguments.lock or ():
        path = os.fsencode(argument)
        locks.append(relative_to(resolve_parent(path), repository.top) or path)
    if not locks:
        locks = configured_locks(repository)
    if arguments.name == "pre-push":
        return _check_push(repository, locks)
    return max(_check_staged(repository, lock) for lock in locks)


def _check_staged(repository: Repository, lock: bytes) -> int:
    if branch_predates_lock(repository, lock):
        warn(f"skipped, as this branch is from before {display(lock)}")
        return 0
    lock_path = join(repository.top, lock)
    try:
        return _print_outcome(verify(os.fsdecode(lock_path), staged=True), lock_path)
    except SwhidError as error:
        return _print_outcome(error, lock_path)


def _check_push(repository: Repository, locks: list[bytes]) -> int:
    """Check the commits of the refs that git lists on the hook's standard input."""
    push = parse_push(b"" if sys.stdin.isatty() else sys.stdin.buffer.read())
    commits = commits_to_check(repository, push)
    status = max((_check_commits(repository, commits, lock) for lock in locks), default=0)
    if status == 0:
        print_lines(f"OK: {count(len(commits), 'commit')} to push, with no drift from {list_some(locks)}")
    elif push.is_guessed:
        print(_ALL_REFS_CHECKED, file=sys.stderr)
    return status


def _check_commits(repository: Repository, commits: list[bytes], lock: bytes) -> int:
    """Report the first commit that does not match its own version of a lock, and return the exit code."""
    for commit, outcome in check_commits(repository, commits, lock):
        if isinstance(outcome, SwhidError) or not outcome.ok:
            with redirect_stdout(sys.stderr):
                print_lines(f"In commit {commit.decode()}:")
                status = _print_outcome(outcome, join(repository.top, lock))
                print_lines("Fix that commit with `git commit --amend` or `git rebase -i`.")
            return status
    if commits and not lock_ever_existed(repository, lock):
        print_error(f"no commit has {display(lock)}; commit it, or correct `git config swhid.lock`")
        return 2
    return 0


def _print_outcome(outcome: Report | SwhidError, lock_path: bytes) -> int:
    """Print a report or an error, and return the exit code for it."""
    if isinstance(outcome, SwhidError):
        print_error(outcome)
        return 2
    print_drift_report(outcome, lock_path)
    return outcome.exit_code
