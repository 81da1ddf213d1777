"""Moves a library to another release, whole or not at all. Cut short, it can be run again."""

from __future__ import annotations

from collections.abc import Sequence

from ...core.names import display, join, to_text
from ...core.purls import Purl
from ...core.versions import version_order
from ...ecosystem_base.bumps import Bump
from ...ecosystem_base.model import Directory
from ...ecosystem_base.releases import Release, ReleaseRequest, moved_anchor
from ...entries.paths.proof_updates import with_record
from ...errors import SwhidError, unless_error
from ...lockfile.copies import Copy, owners_in
from ...lockfile.model import PathEntry
from ...lockfile.release_kinds import REGISTRY
from ...project.contents import Contents, contents_of
from ...project.edit import Edit
from ...project.remedies import Commands
from ...provenance.recipes.building import Build
from ...provenance.recipes.inferring import Recipes
from ...provenance.recipes.layout import Bounds
from ...provenance.recipes.model import Recipe
from ...provenance.tracing.confirming import Claim
from ...provenance.upstreams.fetching import fetch_all, scratch_folder
from ...provenance.upstreams.newer import destination
from ..grades import doubt_about_release, grade_lines, graded
from . import refusals
from .needs import needed_paths
from .part import Options, Part, recorded_proof, version_name
from .tools import refuse_generated


def update(edit: Edit, copies: Sequence[Copy], options: Options) -> bool:
    """The copies are one library, and move together. False on a conflict, in which case the lock stays as it was."""
    with contents_of(edit.project) as contents, scratch_folder() as scratch:
        recipes = Recipes(contents)
        parts = _planned(edit, copies, options, recipes, scratch)
        has_conflicts = any(part.has_conflicts for part in parts)
        edit.lines += dict.fromkeys(part.heading for part in parts)
        for part in parts:
            part.check(must_rehearse=options.dry_run or len(parts) > 1)
        if has_conflicts:
            _stop_at_conflicts(edit, parts, copies[0], options)
            return False
        if claims := list(filter(None, [part.carry_out(recipes) for part in parts])):
            was_approximate = any(recorded_proof(copy).doubt for copy in copies)
            _grade(edit, claims, was_approximate, contents, scratch)
    return True


def _grade(edit: Edit, claims: list[Claim], was_approximate: bool, contents: Contents, scratch: str) -> None:
    """Check the updated library against its new release.

    The patch that was carried from an approximate base may undo upstream's fixes, so the result stays approximate
    unless its content confirms the new release.
    """
    claim = claims[0]._replace(copies=[copy for each in claims for copy in each.copies])
    doubt = doubt_about_release(claim, contents, scratch)
    copies = [graded(copy, doubt, not was_approximate, contents) for copy in claim.copies]
    for copy in copies:
        edit.lock.paths[copy.entry] = with_record(edit.lock.paths[copy.entry], copy)
    edit.lines += grade_lines(edit, copies[0], doubt)


def _planned(edit: Edit, copies: Sequence[Copy], options: Options, recipes: Recipes, scratch: str) -> list[Part]:
    """A copy that is at the release already gets none."""
    project = edit.project
    for copy in copies:
        directory = Directory.as_locked(recipes.contents, copy.entry, edit.lock.paths[copy.entry])
        refuse_generated(Bump(copy, options.to, directory, Commands(project)))
    held = [ReleaseRequest.recorded(recorded_proof(copy), project.root) for copy in copies]
    afters = {current: recorded_proof(copy).after for current, copy in zip(held, copies, strict=True)}
    wanted = {each: destination(each, options.to, project.root, scratch, after) for each, after in afters.items()}
    fetched, parts = fetch_all([*wanted, *wanted.values()], scratch), []
    for copy, current in zip(copies, held, strict=True):
        old, new = unless_error(fetched[current]), unless_error(fetched[wanted[current]])
        if moved := moved_anchor(current, old):
            raise SwhidError(moved)
        if not (_is_same(old, new) or (options.to is None and current.kind == REGISTRY and _is_older(new, old))):
            entry = edit.lock.paths[copy.entry]
            build = _build(recipes.of_locked(copy, entry, old), new, copy, entry, options.force)
            parts.append(Part(edit, copy, entry, build, wanted[current], options))
    if not parts:
        edit.lines.append(f"{display(copies[0].identity.name)} is already at {display(version_name(old))}")
    return parts


def _stop_at_conflicts(edit: Edit, parts: list[Part], copy: Copy, options: Options) -> None:
    if options.markers and not options.dry_run:
        commands = [part.write_with_markers() for part in parts]
        edit.lines += ["Nothing was recorded. Resolve the conflicts, then run:", *(f"  {each}" for each in commands)]
        return
    given = [*(["--to", options.to] if options.to else []), *(["--force"] if options.force else [])]
    again = Commands(edit.project).ours("update", "--markers", *given, names=[to_text(copy.place)])
    edit.lines += ["Nothing was changed. To write the new release, with conflict markers:", f"  {again}"]


def _build(recipe: Recipe, release: Release, copy: Copy, entry: PathEntry, force: bool) -> Build:
    """With the new files that it needs, whatever the pruning. Each can need others in turn."""
    owner = owners_in(entry)
    bounds = Bounds(lambda name: copy.key in (None, owner(join(copy.base, name))))
    build = Build(recipe, release, bounds)
    while (needed := needed_paths(build)) and not bounds.needed.issuperset(needed):
        bounds = bounds._replace(needed=bounds.needed.union(needed))
        build = Build(recipe, release, bounds)
    if not force:
        refusals.refuse_unsound(copy, build, needed)
    return build


def _is_same(old: Release, new: Release) -> bool:
    return old.anchor == new.anchor and (new.anchor is not None or old.files == new.files)


def _is_older(release: Release, than: Release) -> bool:
    registry = Purl.parse(release.origin).type
    return version_order(version_name(release), registry) < version_order(version_name(than), registry)
