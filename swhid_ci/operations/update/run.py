"""Runs an update: fetches the old and the new release, plans the change to each vendored copy, and applies it.

The old release comes from the copy's proof, which is the lock's record of where it came from. The copy's recipe says
how it was made from that release. Applying the recipe to the new release gives a build, the new copy in memory.

Everything that can be checked is checked before the first file is written, so a library is updated completely or not
at all. If the process is killed while it writes, running the same command again finishes the update.
"""

from __future__ import annotations

from collections.abc import Sequence

from ...core.names import display, join, to_text
from ...core.purls import Purl
from ...core.versions import version_order
from ...ecosystem_base.bumps import Bump
from ...ecosystem_base.model import Directory
from ...ecosystem_base.releases import Release, ReleaseRequest, changed_upstream_message
from ...entries.paths.proof_updates import with_copy_stored
from ...errors import SwhidError, raise_if_error
from ...lockfile.copies import Copy, owner_finder_for
from ...lockfile.model import PathEntry
from ...lockfile.release_kinds import REGISTRY
from ...project.contents import Contents, contents_of
from ...project.edit import Edit
from ...project.events import Action, Note
from ...project.remedies import Commands
from ...provenance.recipes.building import Build
from ...provenance.recipes.copy_layout import NewFileConstraints
from ...provenance.recipes.inferring import Recipes
from ...provenance.recipes.model import Recipe
from ...provenance.tracing.confirming import Claim
from ...provenance.upstreams.fetching import fetch_all, scratch_directory
from ...provenance.upstreams.newer_releases import update_target
from ..grades import doubt_about_release, mark_proof, unproven_release_notes
from .copy_update import CopyUpdate, Options, require_proof, version_label
from .generated import refuse_generated
from .needed_files import find_needed_files
from .refusals import refuse_incomplete


def update(edit: Edit, copies: Sequence[Copy], options: Options) -> bool:
    """Update the copies, which together are one library, to the same release.

    Return False if a local patch conflicts with that release. The lock is then left as it was.
    """
    with contents_of(edit.project) as contents, scratch_directory() as scratch:
        recipes = Recipes(contents)
        updates = _plan_updates(edit, copies, options, recipes, scratch)
        edit.log += dict.fromkeys(Note(copy_update.heading) for copy_update in updates)  # without repeats
        for copy_update in updates:
            copy_update.check(check_writable=options.dry_run or len(updates) > 1)

        if any(copy_update.has_conflicts for copy_update in updates):
            _handle_conflicts(edit, updates, copies[0], options)
            return False

        claims = []
        for copy_update in updates:
            if claim := copy_update.apply(recipes):
                claims.append(claim)
        if claims:
            was_approximate = any(require_proof(copy, edit.project).doubt for copy in copies)
            _confirm_release(edit, claims, was_approximate, contents, scratch)
            if any(copy_update.stale_name_warnings for copy_update in updates):
                title = "After you rename the paths that have the old version in their names, run:"
                edit.log.append(Action(title, [f"  {Commands(edit.project).swhid_ci('lock')}"]))
    return True


def _plan_updates(
    edit: Edit, copies: Sequence[Copy], options: Options, recipes: Recipes, scratch: str
) -> list[CopyUpdate]:
    """Fetch the releases, and return an update for each copy that is not at the new release already."""
    project = edit.project
    for copy in copies:
        directory = Directory.as_locked(recipes.contents, copy.entry, edit.lock.paths[copy.entry])
        refuse_generated(Bump(copy, options.to, directory, Commands(project)))

    # The copies usually share one release, so each distinct release is looked up only once.
    old_requests = []
    preceding_releases = {}  # for a copy of an untagged commit, the last release before that commit
    for copy in copies:
        proof = require_proof(copy, project)
        old_request = ReleaseRequest.recorded(proof, project.root)
        old_requests.append(old_request)
        preceding_releases[old_request] = proof.after
    new_requests = {}  # by the old request
    for old_request, preceding_release in preceding_releases.items():
        new_requests[old_request] = update_target(old_request, options.to, project.root, scratch, preceding_release)
    fetched = fetch_all([*new_requests.keys(), *new_requests.values()], scratch)

    updates = []
    for copy, old_request in zip(copies, old_requests, strict=True):
        new_request = new_requests[old_request]
        old_release = raise_if_error(fetched[old_request])
        new_release = raise_if_error(fetched[new_request])
        if problem := changed_upstream_message(old_request, old_release):
            raise SwhidError(problem)
        if _is_same_release(old_release, new_release):
            continue
        # The copy can be ahead of the registry's newest release, if it is a pre-release. Only --to downgrades it.
        if options.to is None and old_request.kind == REGISTRY and _is_older(new_release, than=old_release):
            continue
        entry = edit.lock.paths[copy.entry]
        recipe = recipes.of_locked(copy, entry, old_release)
        build, unreachable = _build_with_needed_files(recipe, new_release, copy, entry)
        if not options.force:
            refuse_incomplete(copy, build, unreachable, _retry_command(edit, copy, options, "--force"))
        updates.append(CopyUpdate(edit, copy, entry, build, new_request, options))

    if not updates:
        edit.log.append(Note(f"{display(copies[0].identity.name)} is already at {display(version_label(old_release))}"))
    return updates


def _is_same_release(old: Release, new: Release) -> bool:
    """Compare two releases by their anchors (their own SWHIDs), or by their files if neither has an anchor."""
    if old.anchor is None and new.anchor is None:
        return old.files == new.files
    return old.anchor == new.anchor


def _is_older(release: Release, than: Release) -> bool:
    """Compare the versions of two releases of a package, by the rules of its registry."""
    registry = Purl.parse(release.origin).type
    return version_order(version_label(release), registry) < version_order(version_label(than), registry)


def _build_with_needed_files(
    recipe: Recipe, release: Release, copy: Copy, entry: PathEntry
) -> tuple[Build, list[bytes]]:
    """Apply a recipe to a release, and add the new files that the copy needs even if the recipe would leave them out.

    Return the build, and the paths in the release of any needed files that it could not take.
    """
    owner_of = owner_finder_for(entry)

    def belongs_to_copy(name: bytes) -> bool:
        return copy.key is None or copy.key == owner_of(join(copy.base, name))

    # An added file can need more files, so repeat until there are no new ones to ask for.
    bounds = NewFileConstraints(belongs_to_copy)
    while True:
        build = Build(recipe, release, bounds)
        missing = find_needed_files(build)
        if bounds.needed.issuperset(missing):
            return build, missing
        bounds = bounds._replace(needed=bounds.needed.union(missing))


def _handle_conflicts(edit: Edit, updates: list[CopyUpdate], copy: Copy, options: Options) -> None:
    """Write the files with conflict markers if the user asked for that, and log the command to run next."""
    if options.markers and not options.dry_run:
        commands = [copy_update.write_with_markers() for copy_update in updates]
        title = "Nothing was recorded. Resolve the conflicts, then run:"
    else:
        commands = [_retry_command(edit, copy, options, "--markers")]
        title = "Nothing was changed. To write the new release with conflict markers, run:"
    edit.log.append(Action(title, [f"  {command}" for command in commands]))


def _retry_command(edit: Edit, copy: Copy, options: Options, extra_flag: str) -> str:
    """Return the command that runs this update again with one more flag."""
    arguments = ["update", extra_flag]
    if options.to:
        arguments += ["--to", options.to]
    if options.force:
        arguments.append("--force")
    return Commands(edit.project).swhid_ci(*arguments, names=[to_text(copy.selector_path)])


def _confirm_release(edit: Edit, claims: list[Claim], was_approximate: bool, contents: Contents, scratch: str) -> None:
    """Check whether the updated library's content identifies its new release, and record the answer in its proofs.

    If it does not, the release is normally recorded as pinned, because the user chose it. But if the old release was
    only the closest match (`was_approximate`), the patch that was carried over may undo upstream's fixes, so the new
    release is recorded as only the closest match too.
    """
    all_copies = [copy for claim in claims for copy in claim.copies]
    library_claim = claims[0]._replace(copies=all_copies)
    doubt = doubt_about_release(library_claim, contents, scratch)
    checked_copies = [mark_proof(copy, doubt, not was_approximate, contents) for copy in all_copies]
    for copy in checked_copies:
        edit.lock.paths[copy.entry] = with_copy_stored(edit.lock.paths[copy.entry], copy)
    edit.log += unproven_release_notes(edit, checked_copies[0], doubt)
