"""Locks packages as they are installed in an environment, for `add --package`, `add --all-packages` and `lock`.

`add` accumulates versions and platforms, so that one lock can serve a CI matrix. `lock` follows the environment, so a
newly installed version replaces the old one. Both refuse an installation that does not match its own RECORD, because
that would lock an edit.

A build is one version of a package for one platform, and its id is the SWHID of its files. A closed environment was
locked with `--all-packages`, so every package in it must be locked, apart from exceptions such as seeds (preinstalled
packages like pip).
"""

from __future__ import annotations

import os
import re
from collections.abc import Collection, Sequence
from urllib.parse import quote

from ...core.listing import SPECIAL, Listing
from ...core.names import command, display, list_some, normalise_package_name, to_bytes
from ...errors import SwhidError, raise_if_error
from ...files.disk import with_slashes
from ...git.collisions import check_for_collisions
from ...lockfile.model import PackageEntry, WheelDetail
from ...project.edit import Edit
from ...project.events import Note, OtherChange
from ...project.remedies import MAX_NAMED_FILES
from .builds import Build, Options, locked_id, record_build, update_id_if_files_unchanged
from .environment.choice import NO_ENVIRONMENT, describe_environment, expected_package_names, find_environment
from .environment.installed import Distribution, hash_payloads
from .environment.own_packages import OWN_PACKAGE_NOTE, is_own_package, path_of_file_url
from .environment.ownership import Inventory
from .environment.seeds import is_seed
from .environment.sites import Environment
from .exemptions import (
    Omits,
    exemption_matcher,
    exemption_warning,
    files_to_omit,
    id_without,
    was_overwritten_by_other_owner,
)
from .payload import matching_version
from .undo import UndoCommands

_MAX_LISTED_PLATFORMS = 50  # generous, because the user has to add each dropped platform again


def add_installed(edit: Edit, names: Sequence[str], everything: bool, python: str | None, options: Options) -> None:
    """Lock the named packages as they are installed. With `everything`, also lock the rest of the environment."""
    environment = find_environment(python, edit.project.root, expected_package_names(edit.lock))
    inventory = _read_environment(edit, environment)

    selected = {}
    for argument in names:
        name = normalise_package_name(argument)
        entry = edit.lock.packages.get(name)
        if entry and name not in inventory.by_name and options.changes_settings:
            # A setting such as --optional can be changed without installing the package.
            edit.lock.packages[name] = options.applied_to(entry)
        elif not re.fullmatch(r"[\w.-]+", argument):
            raise SwhidError(f"{display(argument)} is not a package name; pass only the name, without a version")
        else:
            selected[name] = _require_lockable(inventory, name, options.applied_to(entry))
    if everything:
        selected = _remaining_distributions(edit, inventory, selected) | selected
        _note_skipped_seeds(edit, inventory, selected)

    for build in _compute_builds(edit, inventory, list(selected.values()), options):
        record_build(edit, build, options)

    warning = exemption_warning(options.exempt or ())
    if warning:
        edit.warnings.append(warning)
    if everything:
        unowned = [path for _, path in inventory.unowned_code()]
        if unowned:
            edit.warnings.append(f"no package owns {list_some(unowned)}; verify will fail until you delete these files")


def relock_packages(
    edit: Edit, names: list[str], closed: bool, python: str | None, force: bool, required: bool
) -> None:
    """Update the named entries to match the environment.

    With `closed`, also lock newly installed packages and drop uninstalled ones. If there is no environment, that is an
    error when `required` is set, and otherwise a warning.
    """
    environment = find_environment(python, edit.project.root, expected_package_names(edit.lock))
    if environment is None and not required:
        edit.warnings.append(f"{NO_ENVIRONMENT}, so the packages are unchanged; specify one with --python")
        return
    inventory = _read_environment(edit, environment)
    packages = edit.lock.packages

    installed_names = [name for name in names if name in inventory.by_name]
    missing_names = [name for name in names if name not in inventory.by_name and not packages[name].optional]
    # If none of the packages is installed, the wrong environment is a likelier cause than a change of dependencies.
    may_drop_missing = closed and bool(installed_names)
    if missing_names and not may_drop_missing:
        raise SwhidError(
            f"{list_some(missing_names)}: locked but not installed. Install the missing packages, or unlock them:"
        ).then_run(command("swhid-ci", "remove", *missing_names[:MAX_NAMED_FILES]))
    for name in missing_names:
        del packages[name]
        edit.log.append(OtherChange(f"dropped {name}: it is no longer installed"))

    selected = {name: _require_lockable(inventory, name, packages[name]) for name in installed_names}
    if closed:
        selected |= _remaining_distributions(edit, inventory, selected)
    options = Options(force)
    for build in _compute_builds(edit, inventory, list(selected.values()), options):
        if build.name in packages and build.version not in packages[build.name].versions:
            _drop_replaced_versions(edit, build)
        record_build(edit, build, options)
        _warn_of_other_versions(edit, build)


def _read_environment(edit: Edit, environment: Environment | None) -> Inventory:
    """Read the environment's distributions, and tell the user which environment it is."""
    if environment is None:
        raise SwhidError(f"{NO_ENVIRONMENT}; specify one with --python")
    edit.log.insert(0, Note(describe_environment(environment)))
    return Inventory(environment)


def _require_lockable(inventory: Inventory, name: str, entry: PackageEntry | None) -> Distribution:
    """Return the installed distribution of this name, or raise an error that says why it cannot be locked."""
    if name not in inventory.by_name:
        raise SwhidError(
            f"{display(name)} is not installed in {display(inventory.environment.prefix)}; install it first"
        )
    distribution, *duplicates = inventory.by_name[name]
    if duplicates:
        raise SwhidError(f"{display(name)} is installed more than once; uninstall every copy, then reinstall it")
    is_version_only = entry is not None and entry.version_only
    if distribution.uncheckable_reason and not is_version_only:
        raise SwhidError(
            f"{display(name)} cannot be locked: {distribution.uncheckable_reason}; install it from a wheel, or add "
            "it with --version-only"
        )
    return distribution


def _remaining_distributions(edit: Edit, inventory: Inventory, selected: Collection[str]) -> dict[str, Distribution]:
    """Return, by name, the distributions that a closed environment must lock besides those already selected.

    Uncheckable distributions, the project's own packages and seeds are skipped, unless they are locked already.
    """
    remaining = {}
    for distribution in inventory.distributions:
        name = distribution.name
        if name in selected:
            continue
        entry = edit.lock.packages.get(name)
        if entry is not None:
            remaining[name] = _require_lockable(inventory, name, entry)
        elif distribution.uncheckable_reason:
            edit.log.append(Note(f"skipped {display(name)}: {distribution.uncheckable_reason}"))
        elif is_own_package(distribution, edit.project.root):
            edit.log.append(Note(f"skipped {display(name)}: {OWN_PACKAGE_NOTE}"))
        elif not is_seed(distribution, inventory.distributions):
            remaining[name] = _require_lockable(inventory, name, None)
    return remaining


def _note_skipped_seeds(edit: Edit, inventory: Inventory, selected: Collection[str]) -> None:
    seeds = sorted(
        distribution.name
        for distribution in inventory.distributions
        if is_seed(distribution, inventory.distributions) and distribution.name not in selected
    )
    if seeds:
        edit.log.append(
            Note(f"left out {list_some(seeds)} (preinstalled in the environment); use --package to lock them")
        )


def _compute_builds(
    edit: Edit, inventory: Inventory, distributions: list[Distribution], options: Options
) -> list[Build]:
    """Hash the distributions, check that each is safe to lock, and return their builds sorted by name."""
    builds = []
    files_to_screen = []
    names = {distribution.name for distribution in distributions}
    for distribution, listing in zip(distributions, hash_payloads(distributions), strict=True):
        files = raise_if_error(listing)
        entry = options.applied_to(edit.lock.packages.get(distribution.name))
        version = matching_version(entry.versions, distribution.version)
        omits = _merge_omits(
            locked=entry.omits(version, distribution.platform),
            current=files_to_omit(inventory, distribution, entry, names),
            force=options.force,
        )
        url = _portable_url(distribution.direct_url, edit.project.root)
        build = Build(
            distribution.name, version, distribution.platform, id_without(files, omits), WheelDetail(omits), url
        )
        update_id_if_files_unchanged(edit, build, files)
        builds.append(build)
        _warn_of_stray_files(edit, inventory, distribution, entry)

        # If the id is already locked and covers every file, the files need no further checks.
        if not entry.version_only and (omits or locked_id(edit, build) != build.swhid):
            _require_matching_record(edit, inventory, distribution, build, files)
            for path, payload_path in distribution.payload.items():
                if payload_path in files and payload_path not in omits:
                    files_to_screen.append(distribution.on_disk(path))

    check_for_collisions(files_to_screen)  # for SHA-1 collision attacks
    return sorted(builds, key=str)


def _merge_omits(locked: Omits, current: Omits, force: bool) -> Omits:
    """Combine the files that the lock leaves out of an id with those that this environment calls for.

    A file that is locked as shared stays shared, because its other owner may just not be installed here. Its digests
    change only with `force`.
    """
    omits = {payload_path: digests for payload_path, digests in locked.items() if digests}
    for payload_path, digests in current.items():
        is_exempt = not digests
        if force or is_exempt or payload_path not in omits:
            omits[payload_path] = digests
    return omits


def _warn_of_stray_files(edit: Edit, inventory: Inventory, distribution: Distribution, entry: PackageEntry) -> None:
    is_exempt = exemption_matcher(entry)
    strays = [path for path in inventory.stray_files(distribution) if not is_exempt(path)]
    if strays:
        edit.warnings.append(
            f"no package owns {list_some(strays)}; "
            f"verify will fail for {distribution.name} until you delete these files or --exempt them"
        )


def _require_matching_record(
    edit: Edit, inventory: Inventory, distribution: Distribution, build: Build, files: Listing
) -> None:
    """Refuse an installation whose files differ from its RECORD, unless they are exempt or another owner's."""
    conflicts = inventory.conflicts(distribution)
    changed_paths = []
    for change in distribution.differences_from_record():
        payload_path = distribution.payload.get(to_bytes(change.path), b"")
        is_exempt = build.detail.omits.get(payload_path) == ()
        if not is_exempt and not was_overwritten_by_other_owner(distribution, conflicts, change):
            changed_paths.append(change.path)

    if changed_paths or any(node.startswith(SPECIAL) for node in files.values()):
        reinstall = UndoCommands(inventory, edit.lock, edit.project).reinstall(build.name, build.version)
        raise SwhidError(
            f"{build} disagrees with its own RECORD in {list_some(changed_paths)}. If it was packaged that way, "
            "add it with --exempt FILE or --version-only. Otherwise reinstall it" + (":" if reinstall else "")
        ).then_run(*reinstall)


def _portable_url(url: str | None, root: bytes) -> str | None:
    """Make a `file://` URL relative to the lock, as in `file:dist/a.whl`, so that it is valid in every checkout."""
    if url is None:
        return None
    path = path_of_file_url(url)
    if path is None:
        return url
    try:
        relative_path = os.path.relpath(os.fsencode(os.path.realpath(path)), root)
    except ValueError:  # it is on another Windows drive
        return "file:"
    return "file:" + quote(with_slashes(relative_path))


def _drop_replaced_versions(edit: Edit, build: Build) -> None:
    """Remove the locked versions that a newly installed version replaces.

    A lock for a CI matrix can hold several versions. Those that were locked for this platform are replaced, or all of
    them if none was.
    """
    entry = edit.lock.packages[build.name]
    replaced_versions = [version for version, platforms in entry.versions.items() if build.platform in platforms]
    if not replaced_versions:
        replaced_versions = list(entry.versions)
    for version in replaced_versions:
        platforms = entry.versions.pop(version)
        edit.log.append(OtherChange(f"replaced {build.name} {display(version)} with {display(build.version)}"))
        other_platforms = sorted(platform for platform in platforms if platform != build.platform)
        if other_platforms:
            listed = list_some(other_platforms, _MAX_LISTED_PLATFORMS)
            edit.add_details([f"  dropped the platforms {listed}; add them again with `swhid-ci add --wheel`"])


def _warn_of_other_versions(edit: Edit, build: Build) -> None:
    """Warn if another version is also locked for this platform, because `verify` would accept either."""
    versions = edit.lock.packages[build.name].versions
    others = [
        version for version in sorted(versions) if version != build.version and build.platform in versions[version]
    ]
    if others:
        edit.warnings.append(
            f"{build.name} {list_some(others)} is also locked for this platform, so verify accepts it too; "
            "if that is not intended, remove the package from the lock and add it again"
        )
