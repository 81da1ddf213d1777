"""Mints package entries, from installations."""

from __future__ import annotations

import os
import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from urllib.parse import quote

from ...core.listing import SPECIAL, Listing
from ...core.names import display, list_some, normalise_package_name, to_bytes
from ...errors import SwhidError, unless_error
from ...files.disk import with_slashes
from ...git.collisions import screen_files
from ...lockfile.model import Detail, PackageEntry
from ...project.edit import Edit
from .builds import Build, Options, locked_id, record, unless_known
from .environment.choice import NO_ENVIRONMENT, find_environment, required_names, which_was_read
from .environment.installed import Distribution, payload_listings
from .environment.own import OWN, is_own, local_path
from .environment.ownership import Inventory
from .environment.seeds import is_seed
from .environment.sites import Environment
from .exemptions import danger_of_exempting, exempt_test, id_without, is_rivals, omits_of
from .payload import spelled_as_in
from .undo import Installer


def add_installed(edit: Edit, names: Sequence[str], everything: bool, python: str | None, options: Options) -> None:
    inventory = _require_inventory(edit, find_environment(python, edit.project.root, required_names(edit.lock)))
    wanted = {}
    for given in names:
        name, entry = normalise_package_name(given), edit.lock.packages.get(normalise_package_name(given))
        if entry and name not in inventory.by_name and options != Options(options.force):
            edit.lock.packages[name] = options.applied_to(entry)
        elif not re.fullmatch(r"[\w.-]+", given):
            raise SwhidError(f"{display(given)} is not a package's name; give the name alone, with no version")
        else:
            wanted[name] = _installed(inventory, name, options.applied_to(entry))
    if everything:
        wanted = _lockable(edit, inventory, wanted) | wanted
        if seeds := sorted(
            each.name
            for each in inventory.distributions
            if is_seed(each, inventory.distributions) and each.name not in wanted
        ):
            edit.lines.append(f"left out {list_some(seeds)}, which come with an environment; --package locks them too")
    for build in _builds(edit, inventory, list(wanted.values()), options):
        record(edit, build, options)
    edit.warnings += [
        each.removeprefix("Warning: ") for each in danger_of_exempting(filter(None, options.exempt or ()))
    ]
    if everything and (loose := inventory.loose_code()):
        edit.warnings.append(
            f"no distribution owns {list_some([path for _, path in loose])}; verify fails until it is removed"
        )


def relock_packages(
    edit: Edit, names: list[str], closed: bool, python: str | None, force: bool, required: bool
) -> None:
    """Follow the environment. With `closed`, also take in what was installed and drop what was removed."""
    environment = find_environment(python, edit.project.root, required_names(edit.lock))
    if environment is None and not required:
        edit.warnings.append(f"{NO_ENVIRONMENT}, so the packages are unchanged; name one with --python")
        return
    inventory, packages = _require_inventory(edit, environment), edit.lock.packages
    gone = [name for name in names if name not in inventory.by_name and not packages[name].optional]
    # With none of them installed, this is likelier the wrong environment than a change of dependencies.
    if gone and not (closed and any(name in inventory.by_name for name in names)):
        raise SwhidError(
            f"{list_some(gone)}: locked but not installed; "
            "install what is missing, or drop it with `swhid-ci remove NAME`"
        )
    for name in gone:
        del packages[name]
        edit.lines.append(f"dropped {name}: it is no longer installed")
    wanted = {name: _installed(inventory, name, packages[name]) for name in names if name in inventory.by_name}
    if closed:
        wanted |= _lockable(edit, inventory, wanted)
    for build in _builds(edit, inventory, list(wanted.values()), Options(force)):
        if build.name in packages and build.version not in packages[build.name].versions:
            _drop_bumped_versions(edit, build)
        record(edit, build, Options(force))
        versions = packages[build.name].versions
        if rivals := [each for each in sorted(versions) if each != build.version and build.platform in versions[each]]:
            edit.warnings.append(
                f"{build.name} {list_some(rivals)} is locked too, and passes here; "
                "unless that is meant, remove and add it"
            )


def _require_inventory(edit: Edit, environment: Environment | None) -> Inventory:
    if environment is None:
        raise SwhidError(f"{NO_ENVIRONMENT}; name one with --python")
    edit.lines.insert(0, which_was_read(environment))
    return Inventory(environment)


def _installed(inventory: Inventory, name: str, entry: PackageEntry | None) -> Distribution:
    if name not in inventory.by_name:
        raise SwhidError(
            f"{display(name)} is not installed in {display(inventory.environment.prefix)}; install it first"
        )
    distribution, *twins = inventory.by_name[name]
    if twins:
        raise SwhidError(f"{display(name)} is installed twice; uninstall it until it is gone, then install it again")
    if distribution.why_uncheckable and not (entry and entry.version_only):
        raise SwhidError(
            f"{display(name)} cannot be locked: {distribution.why_uncheckable}; install it from a wheel, or add "
            "it with --version-only"
        )
    return distribution


def _lockable(edit: Edit, inventory: Inventory, chosen: Collection[str]) -> dict[str, Distribution]:
    lockable = {}
    for each in (each for each in inventory.distributions if each.name not in chosen):
        entry = edit.lock.packages.get(each.name)
        if entry is None and (reason := each.why_uncheckable or (is_own(each, edit.project.root) and OWN)):
            edit.lines.append(f"skipped {display(each.name)}: {reason}")
        elif entry or not is_seed(each, inventory.distributions):
            lockable[each.name] = _installed(inventory, each.name, entry)
    return lockable


def _builds(edit: Edit, inventory: Inventory, distributions: list[Distribution], options: Options) -> list[Build]:
    builds, fresh = [], []
    locked = {each.name for each in distributions}
    for distribution, listing in zip(distributions, payload_listings(distributions), strict=True):
        files, entry = unless_error(listing), options.applied_to(edit.lock.packages.get(distribution.name))
        version = spelled_as_in(entry.versions, distribution.version)
        # What is shared stays so where the other owner happens not to be installed.
        shared = {place: each for place, each in entry.omits(version, distribution.platform).items() if each}
        omits = shared | {
            place: each
            for place, each in omits_of(inventory, distribution, entry, locked).items()
            if options.force or not (each and place in shared)
        }
        url = _portable(distribution.direct_url, edit.project.root)
        build = Build(distribution.name, version, distribution.platform, id_without(files, omits), Detail(omits), url)
        builds.append(unless_known(edit, build, files))
        if strays := [path for path in inventory.strays_of(distribution) if not exempt_test(entry)(path)]:
            edit.warnings.append(
                f"no distribution owns {list_some(strays)}; {build.name} fails verify until it is removed or exempt"
            )
        if not entry.version_only and (omits or locked_id(edit, build) != build.swhid):
            _require_as_recorded(edit, inventory, distribution, build, files)
            fresh += [
                distribution.on_disk(path)
                for path, place in distribution.payload.items()
                if place in files and place not in omits
            ]
    screen_files(fresh)
    return sorted(builds, key=str)


def _require_as_recorded(
    edit: Edit, inventory: Inventory, distribution: Distribution, build: Build, files: Listing
) -> None:
    contested, omits = inventory.contested(distribution), build.detail.omits
    changes = [
        change.path
        for change in distribution.disagreements_with_record()
        if omits.get(distribution.payload.get(to_bytes(change.path), b"")) != ()
        and not is_rivals(distribution, contested, change)
    ]
    if changes or any(entry.startswith(SPECIAL) for entry in files.values()):
        reinstall = Installer(inventory, edit.lock, edit.project).reinstall(build.name, build.version)
        raise SwhidError(
            f"{build} disagrees with its own RECORD in {list_some(changes)}. If whoever packaged it did that, `add` it "
            "with --exempt FILE or --version-only; else reinstall it" + (":" if reinstall else "")
        ).then_run(*reinstall)


def _portable(url: str | None, root: bytes) -> str | None:
    if url is None or (path := local_path(url)) is None:
        return url
    with suppress(ValueError):  # on another Windows drive
        return "file:" + quote(with_slashes(os.path.relpath(os.fsencode(os.path.realpath(path)), root)))
    return "file:"


def _drop_bumped_versions(edit: Edit, build: Build) -> None:
    """In a matrix that locks several versions, the bumped one is the one that served this platform."""
    entry = edit.lock.packages[build.name]
    bumped = [version for version, platforms in entry.versions.items() if build.platform in platforms]
    for version in bumped or list(entry.versions):
        platforms = sorted(entry.versions.pop(version))
        edit.lines.append(f"replaced {build.name} {display(version)} with {display(build.version)}")
        if dropped := [platform for platform in platforms if platform != build.platform]:
            edit.lines.append(
                f"  dropped the platforms {list_some(dropped, 50)}; add them again with `swhid-ci add --wheel`"
            )
