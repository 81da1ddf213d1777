"""Runs `prove` on the selected entries, updates the lock, and then reports any drift that remains.

To prove a vendored copy is to compare it with its upstream release, and to record that release and the differences in
the lock. Each entry has a `Plan`, with one `Job` for each copy in it. The package's docstring lists the steps.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice

from ...core.listing import Change, listing_key
from ...core.names import display, is_within, to_bytes, to_text
from ...detection.known_upstreams import release_unit
from ...ecosystem_base.releases import Fetched
from ...entries.paths.components import Draft, describe_library_changes, unowned_note, with_copy_fields
from ...entries.paths.locking import PathLocker, Request, require_file_list
from ...errors import SwhidError
from ...lockfile.copies import predecessors
from ...lockfile.model import PathEntry
from ...lockfile.writing import format_needed
from ...project.contents import Contents, contents_of
from ...project.edit import Edit
from ...project.events import Note
from ...project.remedies import Commands
from ...project.results import DRIFT, ERROR, PACKAGE, PATH, REPOSITORY, SKIPPED, Result, result_for
from ...project.selection import Selection
from ...project.views import Subject
from ...project.worktree import WorkTree
from ...provenance.recipes.inferring import Recipes
from ...provenance.upstreams.fetching import scratch_directory
from ..extra_paths import with_extra_paths
from ..verify import PackageOptions, check
from .checking import CheckedCopy, CopyChecker
from .grading import grade_proofs
from .jobs import Job
from .lock_updates import accept_copies, accept_tool_files, drop_refuted_leads
from .planning import Plan, make_plans
from .searching import search_upstreams

_INDEX_REVISION = b":0"  # git's name for the staged files


def prove(
    edit: Edit, selection: Selection, reason: str | None, is_named: bool, with_diff: bool = False
) -> list[Result]:
    """Prove the selected copies, update `edit.lock`, and return the results.

    `is_named` means that the user named the copies on the command line. Unexplained differences always come with a
    diff, and `with_diff` adds one to the other modified files too.
    """
    drafts, results = _read_entries(edit, selection)
    failed_jobs: dict[bytes, list[Job]] = {}
    revision = _INDEX_REVISION if edit.staged else None
    with contents_of(edit.project, revision) as contents, scratch_directory() as scratch:
        plans, fetched = make_plans(drafts, selection, contents, scratch)
        plans = _search_all(plans, fetched, contents, scratch)

        may_use_format_3 = format_needed(edit.lock) > 2
        checker = CopyChecker(Recipes(contents), fetched, reason, edit.lock, may_use_format_3, with_diff)
        checks = []
        for plan in plans.values():
            is_required = is_named and len(plan.jobs) == 1
            checks += [checker.check(job, is_required) for job in plan.jobs]

        jobs = _all_jobs(plans)
        checks = grade_proofs(jobs, checks, edit.lock, fetched, contents, scratch)
        checks = _hold_back_partial_libraries(jobs, checks)

        remaining_checks = iter(checks)
        for path, plan in plans.items():
            entry_checks = list(islice(remaining_checks, len(plan.jobs)))
            results += [checked.result for checked in entry_checks]
            pairs = zip(plan.jobs, entry_checks, strict=True)
            failed_jobs[path] = [job for job, checked in pairs if not checked.result.ok]
            _update_entry(edit, selection, path, plan, entry_checks, contents)
    return [*results, *_remaining_drift(edit, selection, failed_jobs)]


def nothing_to_prove_results(selection: Selection) -> list[Result]:
    """Return a skipped result for each repository and package. This is the report for a lock that has no copies."""
    results = []
    for path in sorted(selection.repositories):
        note = "it is locked to an upstream commit, so there is nothing to prove"
        results.append(Result(to_text(path), REPOSITORY, SKIPPED, notes=[note]))
    for name in sorted(selection.packages):
        note = "it is installed, not copied, so there is nothing to prove"
        results.append(Result(name, PACKAGE, SKIPPED, notes=[note]))
    return results


def _read_entries(edit: Edit, selection: Selection) -> tuple[dict[bytes, Draft], list[Result]]:
    """Return the selected entries with their current files, and an error result for each that cannot be read."""
    locker = PathLocker(edit, {path: Request.like(entry) for path, entry in selection.paths.items()})
    drafts: dict[bytes, Draft] = {}
    errors = []
    for path, entry in sorted(selection.paths.items()):
        try:
            if entry.split or entry.identity:
                require_file_list(edit.project, path, entry)
            drafts |= locker.drafts([path])
        except SwhidError as error:
            errors.append(Result(to_text(path), PATH, ERROR, notes=error.lines))
    return drafts, errors


def _all_jobs(plans: dict[bytes, Plan]) -> list[Job]:
    jobs = []
    for plan in plans.values():
        jobs += plan.jobs
    return jobs


def _search_all(plans: dict[bytes, Plan], fetched: Fetched, contents: Contents, scratch: str) -> dict[bytes, Plan]:
    """Search for the jobs of all entries together, because one library may span several entries."""
    remaining_jobs = iter(search_upstreams(_all_jobs(plans), fetched, contents, scratch))
    updated = {}
    for path, plan in plans.items():
        updated[path] = plan._replace(jobs=list(islice(remaining_jobs, len(plan.jobs))))
    return updated


def _hold_back_partial_libraries(jobs: list[Job], checks: list[CheckedCopy]) -> list[CheckedCopy]:
    """Keep a library's entries at their old release if one of them failed, so that the library never has two."""
    failed_by_library = {}
    for job, checked in zip(jobs, checks, strict=True):
        if job.old and checked.accepted is None and checked.result.status == DRIFT:
            failed_by_library[release_unit(job.old)] = job
    if not failed_by_library:
        return checks

    updated = []
    for job, checked in zip(jobs, checks, strict=True):
        failed = failed_by_library.get(release_unit(job.old)) if job.old else None
        if failed and checked.result.ok and job.traced:
            updated.append(CheckedCopy(_held_back_result(job, failed)))
        else:
            updated.append(checked)
    return updated


def _held_back_result(job: Job, failed: Job) -> Result:
    status = DRIFT if job.has_changed else SKIPPED
    path = display(failed.copy.selector_path)
    note = f"nothing was recorded, because {path} in the same library has unexplained changes"
    return result_for(job.copy, status)._replace(notes=[note])


def _update_entry(
    edit: Edit, selection: Selection, path: bytes, plan: Plan, checks: list[CheckedCopy], contents: Contents
) -> None:
    """Write an entry's accepted copies to the lock, and add lines to the report that say what changed."""
    accepted = [checked.accepted for checked in checks if checked.accepted]
    accepted_keys = {copy.key for copy in accepted}
    extra_paths = {key: paths for key, paths in plan.extra_paths.items() if key in accepted_keys}

    locked = selection.paths[path]
    current = plan.draft.entry
    locked_with_extra_paths = with_extra_paths(locked, extra_paths)
    entry = accept_copies(locked_with_extra_paths, current, accepted)
    entry = accept_tool_files(path, locked, entry, current, contents)

    if path not in selection.selected_components:
        edit.log += map(Note, unowned_note(path, entry))
    if entry.split:
        old_entry = _with_corrected_identities(locked_with_extra_paths, entry, plan.jobs)
        edit.log += map(Note, describe_library_changes(old_entry, entry))
    edit.lock.paths[path] = drop_refuted_leads(entry, plan.jobs)


def _with_corrected_identities(locked: PathEntry, updated: PathEntry, jobs: list[Job]) -> PathEntry:
    """Give the locked entry the new identities of its unchanged copies.

    A search may show that a copy is another version than it states. That must not be reported as a bump.
    """
    for job in jobs:
        key = job.copy.key
        if key is None or not job.outcome or job.has_changed:
            continue
        if key in locked.components and key in updated.components:
            locked = with_copy_fields(locked, key, identity=updated.components[key].identity)
    return locked


def _remaining_drift(edit: Edit, selection: Selection, failed_jobs: dict[bytes, list[Job]]) -> Iterator[Result]:
    """Verify the updated lock, and yield the failures that the results of the failed jobs do not already report."""
    updated = _reselect(edit, selection)
    view = edit.view(updated.locked_paths) if edit.staged else WorkTree(edit.project, updated.locked_paths)
    subject = Subject(edit.project, view, edit.staged)
    verify_options = ["--staged"] if edit.staged else []

    for result in check(subject, updated, edit.lock, PackageOptions(require_environment=False)).entries:
        path = to_bytes(result.name)
        # An entry that could not be read has no jobs, and already has an error result.
        was_unreadable = result.kind == PATH and path in selection.paths and path not in failed_jobs
        if result.ok or was_unreadable:
            continue
        unreported = _without_reported_changes(result, failed_jobs.get(path, []))
        if unreported is None:
            continue
        if unreported.status == ERROR:
            yield unreported
        else:
            verify = Commands(edit.project).swhid_ci("verify", *verify_options, names=[result.name])
            note = "No upstream release explains these changes, so they were not accepted. For what to do, run:"
            yield unreported._replace(notes=[note, f"  {verify}"], undo=(), accept=())


def _reselect(edit: Edit, selection: Selection) -> Selection:
    """Return the same selection in the updated lock, where a bump may have given a component another key."""
    updated = Selection()
    updated.update(selection)
    updated.paths = {path: edit.lock.paths[path] for path in selection.paths}
    for path, selected_keys in selection.selected_components.items():
        old_keys = predecessors(selection.paths[path].components, updated.paths[path].components)
        updated.selected_components[path] = {key for key, old_key in old_keys.items() if old_key in selected_keys}
    return updated


def _without_reported_changes(result: Result, failed_jobs: list[Job]) -> Result | None:
    """Remove the changes that belong to failed jobs. Return None if that leaves nothing to report."""
    if not failed_jobs:
        return result
    changes = [change for change in result.changes if not any(_belongs_to(change, job) for job in failed_jobs)]
    if not changes:
        return None
    return result._replace(changes=changes)


def _belongs_to(change: Change, job: Job) -> bool:
    """Return whether a change is in a copy's current paths, its locked paths or its sections of a manifest."""
    paths = list(job.copy.paths)
    if job.old:
        paths += job.old.paths
    component = job.entry.components.get(job.copy.key or "")
    if component:
        paths += component.stanzas
    name = listing_key(change.path)
    return any(is_within(name, path) for path in paths)
