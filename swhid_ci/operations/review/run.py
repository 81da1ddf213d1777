"""Runs a review: finds the merge base, verifies the branch against its own lock, and gathers the findings.

The two *sides* are the merge base (`base`), which is trusted, and the branch (`head`), which is not. There are two
kinds of finding. A *result* says whether upstream accounts for the changes to one library or entry. A *concern* is a
change that weakens the lock or trusts another source, and always needs manual review.
"""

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
from ...project.lock_in_git import unreadable_lock_error
from ...project.remedies import Commands
from ...project.results import Details, Report, Result
from ...provenance.recipes.inferring import Recipes
from ..verify import verify
from .changed_entry import ChangedEntry
from .git_attributes import check_attributes
from .libraries import review_copies
from .lock_coverage import check_coverage
from .manifest_sections import ManifestSections
from .model import Concern, Review, Side
from .packages_and_repositories import check_submodule_urls, list_changed_packages_and_repositories


def review(base_ref: str, lock_path: str | None, offline: bool) -> Review:
    """Compare the work tree and its lock with those at the merge base of `base_ref` and HEAD.

    `lock_path` is the value of `--lock`. If `offline`, no release is fetched, so no changed library passes.
    """
    project = _find_project(lock_path)
    repository = project.repository
    if repository is None:
        raise SwhidError("not a git repository; review compares two commits, so run it in a clone")
    merge_base = _find_merge_base(repository, base_ref)

    with contents_of(project, merge_base) as base_contents, contents_of(project) as head_contents:
        base_lock = _read_base_lock(base_contents, repository, merge_base)
        head_lock = parse_lock(lock_on_disk.read_text(project), project.lock_label)
        if not base_lock and not head_lock:
            message = f"neither this branch nor {display(base_ref)} has a {project.lock_label}. To create it, run:"
            raise SwhidError(message).then_run(Commands(project).swhid_ci("init"))
        base = Side(base_lock, Recipes(base_contents), merge_base)
        head = Side(head_lock, Recipes(head_contents, with_excluded=False))

        concerns = list(_check_deleted_locks(project, repository, merge_base, only_this_lock=bool(lock_path)))
        concerns += check_coverage(base, head)
        concerns += check_attributes(base, head, repository)
        concerns += check_submodule_urls(base, head, repository)

        results = list(_verify_branch(project, head_lock))
        path_results, path_concerns = _review_path_entries(base, head, offline)
        results += path_results
        concerns += path_concerns
        results += list_changed_packages_and_repositories(base_lock, head_lock)

    notes = ["--offline: no release was downloaded, so nothing was proven."] if offline else []
    report = Report(results, to_text(project.in_git(project.lock_name)), notes)
    return Review(to_text(merge_base), concerns, report)


def _find_project(lock_path: str | None) -> Project:
    """Return the project to review. Its lock need not exist, because the branch may have deleted it."""
    cwd = os.getcwdb()
    if lock_path:
        return Project.of_lock(os.fsencode(lock_path))
    if nearest_lock := find_lock():
        return Project.of_lock(nearest_lock)
    top = repository_top(cwd) or cwd
    return Project.of_lock(join(top, LOCK_NAME))


def _find_merge_base(repository: Repository, base_ref: str) -> bytes:
    """Return the merge base of `base_ref` and HEAD.

    CI usually makes a shallow clone of one branch, which lacks it. The error then has the command that fetches it.
    """
    base_commit = repository.resolve(to_bytes(f"{base_ref}^{{commit}}"))
    if base_commit:
        merge_base = repository.attempt("merge-base", base_commit, "HEAD").stdout.strip()
        if merge_base:
            return merge_base

    is_shallow = repository.attempt("rev-parse", "--is-shallow-repository").stdout.strip() == b"true"
    if base_commit and not is_shallow:
        raise SwhidError(f"{display(base_ref)} and HEAD have no history in common; give the branch to be merged into")
    remotes = to_text(repository.attempt("remote").stdout).split()
    if not remotes or base_ref.startswith("-"):  # `git fetch` would read it as an option
        raise SwhidError(f"{display(base_ref)} is not a branch, tag or commit in this repository; check its spelling")

    fetch = ["git", "fetch"]
    if is_shallow:
        fetch.append("--unshallow")
    fetch += _fetch_arguments(base_ref, remotes, ref_exists=bool(base_commit))
    message = f"this clone has no merge base of {display(base_ref)} and HEAD. To fetch it, run:"
    raise SwhidError(message).then_run(command(*fetch))


def _fetch_arguments(base_ref: str, remotes: list[str], ref_exists: bool) -> list[str]:
    """Return the remote, and the refspec if one is needed, with which `git fetch` makes `base_ref` available."""
    remote, _, branch = base_ref.partition("/")
    if remote in remotes:
        return [remote, f"+refs/heads/{branch}:refs/remotes/{base_ref}"]

    remote = "origin" if "origin" in remotes else remotes[0]
    if ref_exists or base_ref.startswith("HEAD"):  # only older history is missing
        return [remote]
    if re.fullmatch("[0-9a-f]{40}", base_ref):
        return [remote, base_ref]
    return [remote, f"{base_ref}:{base_ref}"]


def _read_base_lock(contents: Contents, repository: Repository, merge_base: bytes) -> Lock:
    """Return the lock at the merge base, or an empty lock if that commit has none."""
    project = contents.project
    data = contents.at(project.lock_name)
    object_name = merge_base + b":" + project.in_git(project.lock_name)
    if data is None and repository.resolve(object_name):  # the commit has a lock, but a partial clone lacks its blob
        raise unreadable_lock_error(project, object_name)
    label = f"the base's {project.lock_label}"
    return parse_lock(decode_lock(data or b"", label), label)


def _check_deleted_locks(
    project: Project, repository: Repository, merge_base: bytes, only_this_lock: bool
) -> Iterator[Concern]:
    """Yield a concern for each lock that the branch deleted.

    Unless `only_this_lock`, that includes a monorepo's other locks, because deleting a lock must not hide it from
    review.
    """
    this_lock = project.in_git(project.lock_name)
    base_paths = repository.run("ls-tree", "-r", "-z", "--name-only", "--full-tree", merge_base).split(b"\0")
    for path in base_paths:
        is_lock = path == this_lock or (not only_this_lock and posixpath.basename(path) == LOCK_NAME)
        if is_lock and not os.path.lexists(join(repository.top, path)):
            yield Concern(to_text(path), "was deleted")


def _verify_branch(project: Project, lock: Lock) -> Iterator[Result]:
    """Yield a result for each entry whose files differ from the branch's own lock.

    Most other checks read the lock's file lists instead of the files, so they rely on this one.
    """
    if not lock:
        return
    report = verify(os.fsdecode(project.lock_path), diff=True, require_environment=False)
    for result in report.entries:
        if not result.ok:
            without_commands = result._replace(undo=(), accept=())
            yield without_commands.with_details(Details(change="unverified", summary="does not match the lock"))


def _review_path_entries(base: Side, head: Side, offline: bool) -> tuple[list[Result], list[Concern]]:
    """Review the path entries that the branch changed or added."""
    entries = []
    for path, path_entry in sorted(head.lock.paths.items()):
        if path_entry != base.lock.paths.get(path):
            entries.append(ChangedEntry(path, base, head))

    # The copies of all entries are reviewed together, so that their releases are fetched in one batch.
    copies = [copy for entry in entries for copy in entry.changed_copies()]
    sections = ManifestSections(base, head)
    copy_reviews = review_copies(copies, base, head, sections, offline)

    results = [copy_review.result for copy_review in copy_reviews]
    concerns: list[Concern] = []
    for entry in entries:
        concerns += entry.concerns(sections)
        results += entry.unprovable_results()
    for copy_review in copy_reviews:
        concerns += copy_review.concerns
    return results, concerns
