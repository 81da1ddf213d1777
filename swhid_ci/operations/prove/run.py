"""Proves the chosen entries, and then checks the new lock as `verify` would."""

from __future__ import annotations

from collections.abc import Iterator
from copy import copy
from itertools import islice
from typing import NamedTuple

from ...core.listing import Change, name_of
from ...core.names import is_within, to_bytes, to_text
from ...entries.paths.components import Draft, news, unowned_note, with_copy
from ...entries.paths.locking import PathLocker, Request, require_file_list
from ...errors import SwhidError
from ...lockfile.copies import Copy, predecessors
from ...lockfile.model import PathEntry
from ...lockfile.writing import format_needed
from ...project.contents import Contents, contents_of
from ...project.edit import Edit
from ...project.remedies import Commands
from ...project.results import ERROR, PACKAGE, PATH, REPOSITORY, SKIPPED, Result
from ...project.selection import Selection
from ...project.views import Subject
from ...project.worktree import WorkTree
from ...provenance.recipes.inferring import Recipes
from ...provenance.upstreams.fetching import Fetched, fetch_all, scratch_folder
from ...provenance.upstreams.releases import ReleaseRequest
from ..verify import PackageOptions, check
from ..widening import Paths, widened
from .accepting import accepting, with_files_due, without_refuted_leads
from .following import following_leads
from .grading import with_grades
from .jobs import Job, jobs_in
from .unnamed_paths import telling_releases, unnamed_paths
from .verdicts import Judge
from .whole_libraries import in_step

_INSTALLED = "it is installed, not copied, so there is nothing to prove"


def prove(edit: Edit, chosen: Selection, reason: str | None, is_named: bool, with_diff: bool = False) -> list[Result]:
    """The differences that fail a copy always come with diffs; `with_diff` gives them to the other edits too."""
    drafts, rows = _drafts(edit, chosen)
    refused: dict[bytes, list[Job]] = {}
    with contents_of(edit.project, b":0" if edit.staged else None) as contents, scratch_folder() as scratch:
        plans, fetched = _planned(drafts, chosen, contents, scratch)
        plans = _with_leads_followed(plans, fetched, contents, scratch)
        judge = Judge(Recipes(contents), fetched, reason, edit.lock, format_needed(edit.lock) > 2, with_diff)
        jobs = [job for plan in plans.values() for job in plan.jobs]
        judged = [judge.verdict(job, is_named and len(plan.jobs) == 1) for plan in plans.values() for job in plan.jobs]
        remaining = iter(in_step(jobs, with_grades(jobs, judged, edit.lock, fetched, contents, scratch)))
        for path, plan in plans.items():
            verdicts = list(islice(remaining, len(plan.jobs)))
            rows += [verdict.row for verdict in verdicts]
            refused[path] = [job for job, verdict in zip(plan.jobs, verdicts, strict=True) if not verdict.row.ok]
            _accept(edit, chosen, path, plan, [each.proven for each in verdicts if each.proven], contents)
            edit.lock.paths[path] = without_refuted_leads(edit.lock.paths[path], plan.jobs)
    return [*rows, *_still_drifted(edit, chosen, refused)]


def pinned_rows(chosen: Selection) -> list[Result]:
    """For a lock that has no copies."""
    note = "it is locked by upstream's own id, so there is nothing to prove"
    rows = [Result(to_text(path), REPOSITORY, SKIPPED, notes=[note]) for path in sorted(chosen.repositories)]
    return rows + [Result(name, PACKAGE, SKIPPED, notes=[_INSTALLED]) for name in sorted(chosen.packages)]


class _Plan(NamedTuple):
    draft: Draft
    jobs: list[Job]
    unnamed: Paths  # that the draft's libraries were given by their releases


def _planned(
    drafts: dict[bytes, Draft], chosen: Selection, contents: Contents, scratch: str
) -> tuple[dict[bytes, _Plan], Fetched]:
    """A release can show that its library has more paths, so the jobs are made again once it is fetched."""
    plans = {path: _Plan(draft, list(jobs_in(path, draft, chosen, contents)), {}) for path, draft in drafts.items()}
    telling = {path: telling_releases(path, plan.draft, plan.jobs, chosen, contents) for path, plan in plans.items()}
    fetched = fetch_all([*_releases(plans), *(each for some in telling.values() for each in some.values())], scratch)
    for path, draft in drafts.items():
        if unnamed := unnamed_paths(path, draft, telling[path], fetched, contents):
            wider, locked = draft._replace(entry=widened(draft.entry, unnamed)), copy(chosen)
            locked.paths = {path: widened(chosen.paths[path], unnamed)}
            plans[path] = _Plan(wider, list(jobs_in(path, wider, locked, contents)), unnamed)
    if further := [wanted for wanted in _releases(plans) if wanted not in fetched]:
        fetched.update(fetch_all(further, scratch))
    return plans, fetched


def _with_leads_followed(
    plans: dict[bytes, _Plan], fetched: Fetched, contents: Contents, scratch: str
) -> dict[bytes, _Plan]:
    """All entries' at once, as a library may have several."""
    jobs = iter(following_leads([job for plan in plans.values() for job in plan.jobs], fetched, contents, scratch))
    return {path: plan._replace(jobs=list(islice(jobs, len(plan.jobs)))) for path, plan in plans.items()}


def _releases(plans: dict[bytes, _Plan]) -> list[ReleaseRequest]:
    return [wanted for plan in plans.values() for job in plan.jobs for wanted in job.releases]


def _drafts(edit: Edit, chosen: Selection) -> tuple[dict[bytes, Draft], list[Result]]:
    """The entries as their files now are, and a row for each that cannot be read so."""
    minter = PathLocker(edit, {path: Request.like(entry) for path, entry in chosen.paths.items()})
    drafts: dict[bytes, Draft] = {}
    errors = []
    for path, entry in sorted(chosen.paths.items()):
        try:
            if entry.split or entry.identity:
                require_file_list(edit.project, path, entry)
            drafts |= minter.drafts([path])
        except SwhidError as error:
            errors.append(Result(to_text(path), PATH, ERROR, notes=error.lines))
    return drafts, errors


def _accept(edit: Edit, chosen: Selection, path: bytes, plan: _Plan, proven: list[Copy], contents: Contents) -> None:
    locked, now = chosen.paths[path], plan.draft.entry
    keys = {each.key for each in proven}
    wider = widened(locked, {key: paths for key, paths in plan.unnamed.items() if key in keys})
    edit.lock.paths[path] = entry = with_files_due(path, locked, accepting(wider, now, proven), now, contents)
    if path not in chosen.only:
        edit.lines += unowned_note(path, entry)
    if entry.split:
        edit.lines += news(_as_now_known(wider, entry, plan.jobs), entry)


def _as_now_known(locked: PathEntry, entry: PathEntry, jobs: list[Job]) -> PathEntry:
    """To learn that a copy is another version than it states is no bump."""
    for key in (job.copy.key for job in jobs if job.outcome and not job.has_changed):
        if key is not None and key in locked.components and key in entry.components:
            locked = with_copy(locked, key, identity=entry.components[key].identity)
    return locked


def _still_drifted(edit: Edit, chosen: Selection, refused: dict[bytes, list[Job]]) -> Iterator[Result]:
    """What `verify` says of the new lock, less what the rows of the refused copies have said."""
    now = _same_choice(edit, chosen)
    subject = Subject(
        edit.project, edit.view(now.places) if edit.staged else WorkTree(edit.project, now.places), edit.staged
    )
    for row in check(subject, now, edit.lock, PackageOptions(require_environment=False)).entries:
        path = to_bytes(row.name)
        has_its_own_row = row.kind == PATH and path in chosen.paths and path not in refused
        if not (row.ok or has_its_own_row) and (rest := _unsaid(row, refused.get(path, []))):
            verify = Commands(edit.project).ours("verify", *["--staged"] * edit.staged, names=[row.name])
            note = f"No release can prove these changes, so they were not accepted; see `{verify}`."
            yield rest if rest.status == ERROR else rest._replace(notes=[note], undo=(), accept=())


def _same_choice(edit: Edit, chosen: Selection) -> Selection:
    """A bump can give a component another key."""
    now = Selection()
    now.update(chosen)
    now.paths = {path: edit.lock.paths[path] for path in chosen.paths}
    for path, keys in chosen.only.items():
        earlier = predecessors(chosen.paths[path].components, now.paths[path].components)
        now.only[path] = {key for key, old in earlier.items() if old in keys}
    return now


def _unsaid(row: Result, refused: list[Job]) -> Result | None:
    if not refused:
        return row
    changes = [change for change in row.changes if not any(_is_in(job, change) for job in refused)]
    return row._replace(changes=changes) if changes else None


def _is_in(job: Job, change: Change) -> bool:
    name, component = name_of(change.path), job.entry.components.get(job.copy.key or "")
    paths = (*job.copy.paths, *(job.old.paths if job.old else ()), *(component.stanzas if component else ()))
    return any(is_within(name, path) for path in paths)
