"""Finds the merge base, verifies the branch, and gathers the review."""

from __future__ import annotations

import os
import posixpath
import re
from collections.abc import Iterator

from ...core.names import command, display, join, to_bytes, to_text
from ...errors import SwhidError
from ...git.repository import Repository, repository_top
from ...lockfile.model import Lock
from ...lockfile.reading import decode_lock, parse_lock
from ...project import lock_on_disk
from ...project.contents import Contents, contents_of
from ...project.location import LOCK_NAME, Project, find_lock
from ...project.lock_in_git import not_fetched
from ...project.results import Details, Report, Result
from ...provenance.recipes.inferring import Recipes
from ..verify import verify
from . import guard, other_entries
from .attributes import changed_checkouts
from .entries import ChangedEntry
from .libraries import judge_all
from .model import Concern, Review, Side
from .stanzas import Stanzas


def review(base: str, lock: str | None, offline: bool) -> Review:
    project = _project(lock)
    if (repository := project.repository) is None:
        raise SwhidError("review compares two commits, and this is no git work tree; run it in a clone")
    commit = _merge_base(repository, base)
    with contents_of(project, commit) as before, contents_of(project) as after:
        old, new = (
            _base_lock(before, repository, commit),
            parse_lock(lock_on_disk.read_text(project), project.lock_label),
        )
        if not (old or new):
            raise SwhidError(
                f"neither this branch nor {display(base)} has a {project.lock_label}; create it with `swhid-ci init`"
            )
        sides = Side(old, Recipes(before), commit), Side(new, Recipes(after, with_excluded=False))
        concerns = [*_dropped_locks(project, repository, commit, is_only=bool(lock)), *guard.concerns(*sides)]
        concerns += [
            *changed_checkouts(*sides, repository),
            *other_entries.moved_submodules(*sides, repository),
        ]
        rows = [
            *_unverified(project, new),
            *_changed_entries(*sides, concerns, offline),
            *other_entries.changed(old, new),
        ]
    notes = ["--offline: nothing was fetched, so nothing was proven."] if offline else []
    return Review(to_text(commit), concerns, Report(rows, to_text(project.in_git(project.lock_name)), notes))


def _project(lock: str | None) -> Project:
    """The branch may have deleted its lock."""
    here = os.getcwdb()
    return Project.of_lock(os.fsencode(lock) if lock else find_lock() or join(repository_top(here) or here, LOCK_NAME))


def _base_lock(contents: Contents, repository: Repository, commit: bytes) -> Lock:
    project = contents.project
    stored, name = contents.at(project.lock_name), commit + b":" + project.in_git(project.lock_name)
    if stored is None and repository.resolve(name):
        raise not_fetched(project, name)
    label = f"the base's {project.lock_label}"
    return parse_lock(decode_lock(stored or b"", label), label)


def _unverified(project: Project, lock: Lock) -> Iterator[Result]:
    for row in verify(os.fsdecode(project.lock_path), diff=True, require_environment=False).entries if lock else ():
        if not row.ok:
            yield row._replace(undo=(), accept=()).with_details(
                Details(change="unverified", summary="does not match the lock")
            )


def _changed_entries(base: Side, head: Side, concerns: list[Concern], offline: bool) -> list[Result]:
    """Adds to `concerns`."""
    changed = [path for path, entry in sorted(head.lock.paths.items()) if entry != base.lock.paths.get(path)]
    entries, stanzas = [ChangedEntry(path, base, head) for path in changed], Stanzas(base, head)
    judged = judge_all([pair for entry in entries for pair in entry.pairs()], base, head, stanzas, offline)
    rows = [judgement.row for judgement in judged]
    for entry in entries:
        concerns += entry.concerns(stanzas)
        rows += entry.rows()
    concerns += [concern for judgement in judged for concern in judgement.concerns]
    return rows


def _merge_base(repository: Repository, base: str) -> bytes:
    named = repository.resolve(to_bytes(f"{base}^{{commit}}"))
    if named and (found := repository.attempt("merge-base", named, "HEAD").stdout.strip()):
        return found
    is_shallow = repository.attempt("rev-parse", "--is-shallow-repository").stdout.strip() == b"true"
    if named and not is_shallow:
        raise SwhidError(f"{display(base)} and HEAD have no history in common; name the branch that this one will join")
    remotes = to_text(repository.attempt("remote").stdout).split()
    if not remotes or base.startswith("-"):
        raise SwhidError(f"{display(base)} names no commit here; check its spelling")
    fetch = command("git", "fetch", *(["--unshallow"] if is_shallow else []), *_to_fetch(base, remotes, bool(named)))
    raise SwhidError(f"this clone has no merge base of {display(base)} and HEAD; fetch it with:").then_run(fetch)


def _to_fetch(base: str, remotes: list[str], is_known: bool) -> list[str]:
    """A remote, and what to ask it for."""
    remote, _, branch = base.partition("/")
    if remote in remotes:
        return [remote, f"+refs/heads/{branch}:refs/remotes/{base}"]
    remote = "origin" if "origin" in remotes else remotes[0]
    if is_known or base.startswith("HEAD"):
        return [remote]
    return [remote, base if re.fullmatch("[0-9a-f]{40}", base) else f"{base}:{base}"]


def _dropped_locks(project: Project, repository: Repository, commit: bytes, is_only: bool) -> Iterator[Concern]:
    """A monorepo's other locks too, unless one was named: deleting a lock must not hide it from review."""
    own = project.in_git(project.lock_name)
    for path in repository.run("ls-tree", "-r", "-z", "--name-only", "--full-tree", commit).split(b"\0"):
        is_lock = path == own or (not is_only and posixpath.basename(path) == LOCK_NAME)
        if is_lock and not os.path.lexists(join(repository.top, path)):
            yield Concern(to_text(path), "was deleted")
