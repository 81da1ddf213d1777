"""Updates one vendored copy of a library: checks that its build can be written, writes it, and records it in the lock.

The build is the new copy in memory. It is made by applying the copy's recipe (which files were taken from the old
release, and how they were patched) to the new release. The lock then gets a new proof, which records that release and
how the copy differs from it.

Most libraries are a single copy. A library that is locked as several entries, such as `lz4.c` and `lz4.h` among the
project's own files, has a copy for each. `run` checks all of them before it writes any.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

from ...core.listing import FILE, Listing, file_node, mode_of
from ...core.names import count, display, join, list_some, to_text
from ...core.patterns import exclusion_matcher
from ...ecosystem_base.ecosystem import ecosystem_of
from ...ecosystem_base.releases import Release, ReleaseRequest
from ...entries.paths.scopes import scope_of
from ...errors import SwhidError
from ...files.spool import FileSpool
from ...git.repository import Repository
from ...git.staging import track_ignored
from ...lockfile.copies import Copy
from ...lockfile.model import PathEntry, Proof, resolve_in_entry
from ...lockfile.syntax import encoding_of
from ...project.backups import Backups
from ...project.edit import Edit
from ...project.location import Project
from ...project.remedies import MAX_NAMED_FILES, Commands
from ...project.views import GIT
from ...project.worktree import WorkTree
from ...project.writing import Modes, Writer
from ...provenance.recipes.building import Build
from ...provenance.recipes.inferring import RecipeHints, Recipes
from ...provenance.recipes.proof_records import proof_of
from ...provenance.tracing.confirming import Claim
from ...provenance.upstreams.release_metadata import version_of
from ..declare import Target
from ..lock import follow_overlaps
from ..recording import Recorder, add_upstream_command, describe_proof
from . import refusals
from .leftovers import inner_library_warnings, stale_name_warnings


class Options(NamedTuple):
    """The command-line options of `update`."""

    to: str | None = None  # a version, a ref or an archive; None means the newest release
    dry_run: bool = False
    force: bool = False  # write the build even if it seems to lack part of the library
    markers: bool = False  # if local patches conflict, write the files with conflict markers


def require_proof(copy: Copy, project: Project) -> Proof:
    """Return a copy's proof. A copy without one cannot be updated, because the lock does not record its upstream."""
    if copy.proof is None:
        raise SwhidError(
            f"{display(copy.selector_path)} has no recorded upstream. "
            "Add it again with --upstream, or to find one, run:"
        ).then_run(refusals.prove_command(project, copy))
    return copy.proof


def version_label(release: Release) -> str:
    """Return a release's version, or a placeholder if it has none."""
    return version_of(release) or "another release"


class CopyUpdate:
    """The planned update of one copy. Call `check`, and then either `apply` or `write_with_markers`.

    Here a "name" is relative to the copy's root, and a "path" is relative to the lock's directory.
    """

    def __init__(
        self, edit: Edit, copy: Copy, entry: PathEntry, build: Build, request: ReleaseRequest, options: Options
    ) -> None:
        self._edit = edit
        self._copy = copy
        self._entry = entry
        self._build = build
        self._request = request  # identifies the new release
        self._options = options
        self._commands = Commands(edit.project)
        self._reading = WorkTree(edit.project, [copy.entry]).read_one(scope_of(copy.entry, entry))
        self._old_files = build.recipe.files
        self._new_files = _files_with_conflicts(build)
        all_names = self._old_files.keys() | self._new_files.keys()
        self._changed = sorted(name for name in all_names if self._old_files.get(name) != self._new_files.get(name))

    @property
    def heading(self) -> str:
        """Return the line that introduces the update, such as "zlib 1.2.8 → 1.3"."""
        old_version = version_label(self._build.recipe.release)
        new_version = version_label(self._build.release)
        return f"{display(self._copy.identity.name)} {display(old_version)} → {display(new_version)}"

    @property
    def has_conflicts(self) -> bool:
        """Whether any local change conflicts with the new release."""
        return bool(self._build.conflicts)

    @cached_property
    def stale_name_warnings(self) -> list[str]:
        """Return a warning for each path that will still have the old version in its name."""
        return list(stale_name_warnings(self._copy, self._build))

    def check(self, check_writable: bool) -> None:
        """Raise `SwhidError` if the update must not be made, and otherwise describe it in the edit's log.

        Writing checks for obstacles in the work tree itself. Pass `check_writable` to look for them now, if this copy
        will not be the next thing written.
        """
        project = self._edit.project
        refusals.refuse_unlockable(project, self._edit.lock, self._copy, self._build, self._changed)
        refusals.refuse_lfs_pointers(project, self._copy, self._build, self._changed)
        writes = self._paths_to_write()  # raises if a manifest cannot be updated
        refusals.refuse_drift(project, self._copy, self._entry, self._reading.files, self._new_files)
        self._edit.add_details(self._describe())
        # After a conflict the user is told to run again with --markers. Report now whatever would make that fail.
        if self.has_conflicts or check_writable:
            Writer(project, Backups(project.root)).check(writes, self._paths_to_remove())

    def apply(self, recipes: Recipes) -> Claim | None:
        """Write the new release and record it in the lock.

        Return the claim that the copy is now that release, which the caller must still confirm, or None in a dry run.
        """
        self._edit.warnings += self.stale_name_warnings
        self._edit.warnings += inner_library_warnings(self._copy, self._entry, self._build)
        if self._options.dry_run:
            return None
        self._write()
        updated_copy = self._record(recipes)
        return Claim([updated_copy], self._request, self._build.release)

    def write_with_markers(self) -> str:
        """Write the new release with conflict markers. Return the command that records it once they are resolved."""
        self._write()
        release = self._build.release
        origin = self._request.origin._replace(public=release.origin)
        return add_upstream_command(self._commands, self._copy, origin, release.ref, self._build.place)

    def _describe(self) -> Iterator[str]:
        """Yield the lines below the heading: the files that move, go or are left out, and the conflicts."""
        layout = self._build.layout
        conflicts = self._build.conflicts
        if self._options.dry_run and self._changed:
            yield f"  would change {count(len(self._changed), 'file')}: {list_some(self._changed)}"
        if layout.moved:
            yield f"  moved by upstream to: {list_some(layout.moved)}"
        if removed := sorted(set(layout.dropped) - conflicts.keys()):
            yield f"  removed by upstream: {list_some(removed)}"
        if layout.left_out:
            yield f"  new upstream files not copied: {list_some(layout.left_out)}"
        for name, conflict in sorted(conflicts.items())[:MAX_NAMED_FILES]:
            yield f"  conflict  {display(self._path_of(name))}: it has a local patch, and {conflict.reason}"
        if len(conflicts) > MAX_NAMED_FILES:
            yield f"  ... and {count(len(conflicts) - MAX_NAMED_FILES, 'more conflict')}"

    def _path_of(self, name: bytes) -> bytes:
        return join(self._copy.root, name)

    @cached_property
    def _new_manifests(self) -> dict[bytes, bytes]:
        """Return the new content of each manifest that pins the library's version, such as `vendor.txt`, by path.

        No tool regenerates these manifests, or `refuse_generated` would have stopped the update.
        """
        copy = self._copy
        if not copy.key:
            return {}
        version = version_label(self._build.release)
        manifests = {}
        for manifest in self._entry.components[copy.key].stanzas:
            path = resolve_in_entry(copy.entry, manifest)
            data = self._build.recipe.contents.at(path) or b""
            encoding = encoding_of(data)
            old_text = data.decode(encoding, "surrogateescape")
            new_text = ecosystem_of(copy.identity).set_pinned_version(old_text, copy.identity.name, version)
            if new_text is None or manifest.startswith(b"../"):  # nothing outside the entry is ever written
                raise SwhidError(
                    f"cannot update the version pinned in {display(path)}. Vendor the new release by hand, then run:"
                ).then_run(refusals.prove_command(self._edit.project, copy))
            manifests[path] = new_text.encode(encoding, "surrogateescape")
        return manifests

    def _names_to_write(self) -> list[bytes]:
        return [name for name in self._changed if name in self._new_files]

    def _paths_to_write(self) -> Modes:
        """Return the git mode of each file to write, including the manifests, by path."""
        modes = {self._path_of(name): mode_of(self._new_files[name]) for name in self._names_to_write()}
        for path in self._new_manifests:
            modes[path] = FILE
        return modes

    def _paths_to_remove(self) -> set[bytes]:
        return {self._path_of(name) for name in self._changed if name not in self._new_files}

    def _write(self) -> None:
        """Change the work tree, backing up the files that are overwritten or removed."""
        project = self._edit.project
        backups = Backups(project.root)
        contents = self._new_contents(self._names_to_write())
        names_by_path = {self._path_of(name): name for name in self._changed}

        def content_at(path: bytes) -> bytes:
            return self._new_manifests.get(path) or contents[names_by_path[path]]

        try:
            writer = Writer(project, backups, self._files_on_disk())
            writer.change(self._paths_to_write(), self._paths_to_remove(), content_at)
        finally:
            self._edit.log += backups.events()
        if project.repository and self._entry.source == GIT:
            self._track_ignored_files(project.repository)

    def _new_contents(self, names: list[bytes]) -> FileSpool:
        """Return the content to write for each of these names. Raise `SwhidError` if any is unavailable."""
        contents = self._build.contents(names)
        for name, conflict in self._build.conflicts.items():
            data = conflict.marked or self._build.old_content(name)
            if data is not None:
                contents[name] = data
        if unavailable := [self._path_of(name) for name in names if name not in contents]:
            raise SwhidError(
                f"cannot update {list_some(unavailable)}: the content is over 1 GiB or is missing, so nothing was "
                "changed. Update the library by hand, or to restore missing content, run:"
            ).then_run(self._commands.swhid_ci("restore", names=[to_text(self._copy.selector_path)]))
        return contents

    def _files_on_disk(self) -> Listing:
        """Return the entry's files whose bytes on disk are known, by path. That leaves out those that git converts."""
        files = self._reading.files
        return {join(self._copy.entry, name): files[name] for name in files.keys() - self._reading.converted}

    def _track_ignored_files(self, repository: Repository) -> None:
        """Make git track the new files that it would ignore, which would otherwise be neither locked nor committed."""
        added_names = self._new_files.keys() - self._old_files.keys()
        if not added_names:
            return
        is_excluded = exclusion_matcher(self._copy.exclude)
        root_in_git = self._edit.project.in_git(self._copy.root)
        paths = [join(root_in_git, name) for name in added_names if not is_excluded(join(self._copy.base, name))]
        if ignored := track_ignored(repository, paths):
            self._edit.add_details(
                [f"  new files that git would ignore, now marked as intent-to-add: {list_some(ignored)}"]
            )

    def _record(self, recipes: Recipes) -> Copy:
        """Lock the files that were written, with a proof against the new release. Return the copy as it is now."""
        edit = self._edit
        build = self._build
        old_proof = require_proof(self._copy, edit.project)
        recorder = Recorder(edit, [Target(self._copy.entry, self._copy.key)], None)
        (copy,) = recorder.copies
        known = RecipeHints(build.recipe.rules.declared, build.place, build.sources)
        recipe = recipes.infer(copy, recorder.entry_of(copy), build.release, known)

        # Each local patch keeps its reason, even if upstream has moved its file.
        reasons = {}
        for name, slot in build.layout.slots.items():
            if slot.old_name is not None and slot.old_name in old_proof.patched:
                reasons[name] = old_proof.patched[slot.old_name].reason
        proof = proof_of(recipe, reasons, old_proof.reason)

        updated_copy = recorder.record_proof(copy, proof, build.release)
        recorder.store(max_lines=MAX_NAMED_FILES)
        edit.log.append(describe_proof(copy, recipe, proof))
        # Other entries may cover some of the same files.
        follow_overlaps(edit, [join(copy.entry, path) for path in copy.paths], None, done=[copy.entry])
        return updated_copy


def _files_with_conflicts(build: Build) -> Listing:
    """Return the files to write. A file in conflict gets conflict markers if it can, and otherwise stays as it is."""
    files = dict(build.files)
    for name, conflict in build.conflicts.items():
        old_step = build.old_step_of(name)
        if old_step is None:
            continue
        if conflict.marked is None:
            files[name] = old_step.node
        else:
            files[name] = file_node(conflict.marked, mode_of(old_step.node))
    return files
