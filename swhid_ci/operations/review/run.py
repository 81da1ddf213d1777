"""Finds the merge base, verifies the branch, and gathers the review."""

from __future__ import annotations

import os
import posixpath
import re
from collections.abc import Iterator

from ...core.names import command, display, join, to_bytes, to_text
from ...errors import SwhidError
from ...git.repository import Repository, repository_top
from ...lockfile.reading import decode_lock, parse_lock
from ...project import lock_on_disk
from ...project.contents import contents_of
from ...project.location import LOCK_NAME, Project, find_lock
from ...project.lock_in_git import not_fetched
from ...project.results import Report
from ...upstreams.proofs import Prover
from ..verify import verify
from . import guard
from .libraries import Libraries
from .model import Concern, Review, Side


def review(base: str, lock: str | None, offline: bool) -> Review:
    here = os.getcwdb()
    project = Project.of_lock(
        os.fsencode(lock) if lock else find_lock() or os.path.join(repository_top(here) or here, LOCK_NAME)
    )
    if project.repository is None:
        raise SwhidError("review compares two commits, and this is no git work tree; run it in a clone")
    commit, label = _merge_base(project.repository, base), project.lock_label
    with contents_of(project, commit) as before, contents_of(project) as after:
        stored = before.at(project.lock_name)
        if stored is None and project.repository.resolve(commit + b":" + project.in_git(project.lock_name)):
            raise not_fetched(project, commit + b":" + project.in_git(project.lock_name))
        old = parse_lock(decode_lock(stored or b"", f"the base's {label}"), f"the base's {label}")
        new = parse_lock(lock_on_disk.read_text(project), label)
        if not (old or new):
            raise SwhidError(f"neither this branch nor {display(base)} has a {label}; create it with `swhid-ci init`")
        sides = Side(old, Prover(before)), Side(new, Prover(after))
        concerns = [*_dropped_locks(project, commit, is_only=bool(lock)), *guard.concerns(*sides)]
        libraries = Libraries(*sides)
        libraries.judge(offline)
    failures = (
        [
            row
            for row in verify(os.fsdecode(project.lock_path), diff=True, require_environment=False).entries
            if not row.ok
        ]
        if new
        else []
    )
    rows = [
        row._replace(undo=(), accept=()).detailed(change="unverified", summary="does not match the lock")
        for row in failures
    ]
    rows += [*libraries.rows, *guard.pins(old, new)]
    notes = ["--offline: nothing was fetched, so nothing was proven."] if offline else []
    return Review(
        to_text(commit), concerns + libraries.concerns, Report(rows, to_text(project.in_git(project.lock_name)), notes)
    )


def _merge_base(repository: Repository, base: str) -> bytes:
    named = repository.resolve(to_bytes(f"{base}^{{commit}}"))
    if named and (found := repository.attempt("merge-base", named, "HEAD").stdout.strip()):
        return found
    is_shallow = repository.attempt("rev-parse", "--is-shallow-repository").stdout.strip() == b"true"
    if named and not is_shallow:
        raise SwhidError(f"{display(base)} and HEAD have no history in common; name the branch that this one will join")
    remotes = to_text(repository.attempt("remote").stdout).split()
    remote, _, branch = base.partition("/")
    if remote in remotes:
        refspecs = [f"+refs/heads/{branch}:refs/remotes/{base}"]
    else:
        remote = "origin" if "origin" in remotes else next(iter(remotes), "")
        is_revision = re.fullmatch("[0-9a-f]{40}|HEAD.*", base)
        refspecs = [] if named or base.startswith("HEAD") else [base if is_revision else f"{base}:{base}"]
    if not remote or base.startswith("-"):
        raise SwhidError(f"{display(base)} names no commit here; check its spelling")
    fetch = command("git", "fetch", *["--unshallow"] * is_shallow, remote, *refspecs)
    raise SwhidError(f"this clone has no merge base of {display(base)} and HEAD; fetch it with:").then_run(fetch)


def _dropped_locks(project: Project, commit: bytes, is_only: bool) -> Iterator[Concern]:
    """A monorepo's other locks too, unless one was named: deleting a lock must not hide it from review."""
    assert project.repository
    own = project.in_git(project.lock_name)
    for path in project.repository.run("ls-tree", "-r", "-z", "--name-only", "--full-tree", commit).split(b"\0"):
        is_lock = path == own or (not is_only and posixpath.basename(path) == LOCK_NAME)
        if is_lock and not os.path.lexists(join(project.repository.top, path)):
            yield Concern(to_text(path), "was deleted")
