"""Proves the chosen entries, and then checks the new lock as `verify` would."""

from __future__ import annotations

from collections.abc import Iterator

from ...core.listing import Change, name_of
from ...core.names import is_within, to_bytes, to_text
from ...errors import SwhidError
from ...lockfile.copies import predecessors
from ...paths.components import Draft, news, unowned_note
from ...paths.mint import Minter, Request, require_file_list
from ...project.contents import contents_of
from ...project.edit import Edit
from ...project.remedies import Commands
from ...project.results import ERROR, PATH, Result
from ...project.selection import Selection
from ...project.views import Subject
from ...project.worktree import WorkTree
from ...recipes.inferring import Recipes
from ...upstreams.fetching import fetch_all, scratch_folder
from ...upstreams.releases import Wanted
from ..verify import PackageOptions, check
from .accepting import accepting
from .jobs import Job, jobs_in
from .verdicts import Judge, Verdict


def prove(edit: Edit, chosen: Selection, reason: str | None, is_named: bool) -> list[Result]:
    drafts, rows = _drafts(edit, chosen)
    refused: dict[bytes, list[Job]] = {}
    with contents_of(edit.project) as contents, scratch_folder() as scratch:
        jobs = {path: list(jobs_in(path, draft, chosen, contents)) for path, draft in drafts.items()}
        judge = Judge(Recipes(contents), fetch_all(_releases(jobs), scratch), reason)
        for path, draft in drafts.items():
            verdicts = [judge.verdict(job, is_named and len(jobs[path]) == 1) for job in jobs[path]]
            rows += [verdict.row for verdict in verdicts]
            refused[path] = [job for job, verdict in zip(jobs[path], verdicts, strict=True) if not verdict.row.ok]
            _accept(edit, chosen, path, draft, verdicts)
    return [*rows, *_still_drifted(edit, chosen, refused)]


def _releases(jobs: dict[bytes, list[Job]]) -> list[Wanted]:
    return [wanted for in_entry in jobs.values() for job in in_entry for wanted in job.releases]


def _drafts(edit: Edit, chosen: Selection) -> tuple[dict[bytes, Draft], list[Result]]:
    """The entries as their files now are, and a row for each that cannot be read so."""
    minter = Minter(edit, {path: Request.like(entry) for path, entry in chosen.paths.items()})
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


def _accept(edit: Edit, chosen: Selection, path: bytes, draft: Draft, verdicts: list[Verdict]) -> None:
    locked = chosen.paths[path]
    edit.lock.paths[path] = entry = accepting(locked, draft.entry, [each.proven for each in verdicts if each.proven])
    if path not in chosen.only:
        edit.lines += unowned_note(path, entry)
    if entry.split:
        edit.lines += news(locked, entry)


def _still_drifted(edit: Edit, chosen: Selection, refused: dict[bytes, list[Job]]) -> Iterator[Result]:
    """What `verify` says of the new lock, less what the rows of the refused copies have said."""
    now = _same_choice(edit, chosen)
    subject = Subject(edit.project, WorkTree(edit.project, now.places))
    for row in check(subject, now, edit.lock, PackageOptions(require_environment=False)).entries:
        path = to_bytes(row.name)
        has_its_own_row = row.kind == PATH and path in chosen.paths and path not in refused
        if not (row.ok or has_its_own_row) and (rest := _unsaid(row, refused.get(path, []))):
            verify = Commands(edit.project).ours("verify", names=[row.name])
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
