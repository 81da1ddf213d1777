"""Makes a job for each vendored copy that `prove` is to check, and downloads the releases that need no search.

A copy is either a whole lock entry or a component, which is one library's part of an entry such as `vendor/`. Its
release is known if a package manager's manifest specifies it, or if an earlier run recorded it in the lock as a proof.

A manifest does not always show all of a library's paths. For example, a wheel can install a second top-level module.
Such extra paths show only in the release, so the jobs of an entry are made again if its releases reveal any.
"""

from __future__ import annotations

import re
from contextlib import suppress
from copy import copy as shallow_copy
from typing import NamedTuple

from ...core.ecosystems import info_for_found_by
from ...ecosystem_base.releases import Fetched, ReleaseRequest, changed_upstream_message
from ...entries.paths.components import Draft
from ...errors import SwhidError
from ...lockfile.copies import Copy, copies_in, copy_of, owner_finder, predecessors
from ...lockfile.model import PathEntry
from ...project.contents import Contents
from ...project.selection import Selection
from ...provenance.upstreams.fetching import fetch_all
from ...provenance.upstreams.release_requests import request_for
from ..extra_paths import PathsByComponent, confirmed_paths, extendable_components, paths_in_releases, with_extra_paths
from .jobs import Job, LockedCopy


class Plan(NamedTuple):
    """The work to do for one entry."""

    draft: Draft  # the entry with its current files
    jobs: list[Job]
    extra_paths: PathsByComponent  # the paths that the releases revealed, by component


def make_plans(
    drafts: dict[bytes, Draft], selection: Selection, contents: Contents, scratch: str
) -> tuple[dict[bytes, Plan], Fetched]:
    """Return the plan for each entry, and the releases that were downloaded for them."""
    plans = {}
    for path, draft in drafts.items():
        plans[path] = Plan(draft, _make_jobs(path, draft, selection, contents), extra_paths={})

    requests = _all_requests(plans)
    revealing = {}
    for path, plan in plans.items():
        revealing[path] = _releases_that_may_add_paths(path, plan, selection, contents)
        requests += revealing[path].values()
    fetched = fetch_all(requests, scratch)

    for path, draft in drafts.items():
        extra_paths = _find_extra_paths(path, draft.entry, revealing[path], fetched, contents)
        if extra_paths:
            plans[path] = _plan_with_extra_paths(path, draft, extra_paths, selection, contents)

    missing = [request for request in _all_requests(plans) if request not in fetched]
    if missing:
        fetched.update(fetch_all(missing, scratch))
    return plans, fetched


def _all_requests(plans: dict[bytes, Plan]) -> list[ReleaseRequest]:
    requests = []
    for plan in plans.values():
        for job in plan.jobs:
            requests += job.requests
    return requests


def _make_jobs(path: bytes, draft: Draft, selection: Selection, contents: Contents) -> list[Job]:
    """Return a job for each selected copy in an entry."""
    locked_entry = selection.paths[path]
    old_keys = predecessors(locked_entry.components, draft.entry.components)
    jobs = []
    for copy in copies_in(path, draft.entry._replace(proof=locked_entry.proof)):
        old_key = old_keys.get(copy.key or "")
        if not selection.includes(path, old_key):
            continue
        # A component without paths was only listed in a manifest, so its files are new.
        had_files = old_key is not None and bool(locked_entry.components[old_key].paths)
        locked = None
        if copy.key is None or had_files:
            locked = LockedCopy(copy_of(path, locked_entry, old_key), locked_entry)
        jobs.append(_add_requests(Job(copy, draft.entry, locked), draft, contents))
    return jobs


def _add_requests(job: Job, draft: Draft, contents: Contents) -> Job:
    """Add the release that the lock or a manifest specifies, and for a changed copy also its earlier release."""
    try:
        request = request_for(job.copy, job.proof, draft.libraries.get(job.copy.key or ""), contents)
    except SwhidError as error:
        return job._replace(request=error)
    if job.old and request and job.has_changed:
        job = job.with_locked_request(_earlier_request(job.old, job.copy, request, contents))
    return job._replace(request=request)


def _earlier_request(old: Copy, new: Copy, request: ReleaseRequest, contents: Contents) -> ReleaseRequest | None:
    """Return the release of a copy before it changed, or None if that is unknown. `request` is for its release now."""
    try:
        # The version alone is not enough: a bundled library can keep it while the package that bundles it is bumped.
        has_same_origin = True
        if old.proof is not None:
            has_same_origin = ReleaseRequest.recorded(old.proof, contents.project.root).origin == request.origin
        if old.identity.release == new.identity.release and has_same_origin:
            return request
        earlier = request_for(old, old.proof, None, contents)
    except SwhidError:
        return None
    if earlier is None or old.proof:
        return earlier
    # A package that was never proven may be private, so ask only the registry that the project uses for it now.
    return earlier._replace(source=request.source)


def _releases_that_may_add_paths(
    path: bytes, plan: Plan, selection: Selection, contents: Contents
) -> dict[str, ReleaseRequest]:
    """Return the release of each component that may have more paths than its manifest shows."""
    entry = plan.draft.entry
    requests = {}
    for job in plan.jobs:
        if job.copy.key and isinstance(job.request, ReleaseRequest):
            requests[job.copy.key] = job.request

    for key in _components_to_locate(entry):
        if not selection.includes(path, key):
            continue
        with suppress(SwhidError):
            request = request_for(copy_of(path, entry, key), None, plan.draft.libraries.get(key), contents)
            if request:
                requests[key] = request

    extendable = extendable_components(entry)
    return {key: request for key, request in requests.items() if key in extendable}


def _components_to_locate(entry: PathEntry) -> list[str]:
    """Return the components with no known files, if the entry has code of their ecosystem that is in no library."""
    without_files = {key: component for key, component in extendable_components(entry).items() if not component.paths}
    if not without_files:
        return []
    owner_of = owner_finder(confirmed_paths(entry))
    unowned = [name for name in entry.files or () if owner_of(name) is None]
    keys = []
    for key, component in without_files.items():
        code_pattern = info_for_found_by(component.identity.found_by).unlisted_code
        if code_pattern is not None and any(re.fullmatch(code_pattern, name) for name in unowned):
            keys.append(key)
    return keys


def _find_extra_paths(
    path: bytes, entry: PathEntry, requests: dict[str, ReleaseRequest], fetched: Fetched, contents: Contents
) -> PathsByComponent:
    """Return the paths in an entry that are in no library yet, but that a component's release has."""
    releases = {}
    for key, request in requests.items():
        release = fetched[request]
        if not isinstance(release, SwhidError) and not changed_upstream_message(request, release):
            releases[key] = release
    return paths_in_releases(contents, path, entry, releases)


def _plan_with_extra_paths(
    path: bytes, draft: Draft, extra_paths: PathsByComponent, selection: Selection, contents: Contents
) -> Plan:
    """Plan an entry again. The locked entry gets the extra paths too, so that they do not count as a change."""
    draft = draft._replace(entry=with_extra_paths(draft.entry, extra_paths))
    widened_selection = shallow_copy(selection)
    widened_selection.paths = {path: with_extra_paths(selection.paths[path], extra_paths)}
    return Plan(draft, _make_jobs(path, draft, widened_selection, contents), extra_paths)
