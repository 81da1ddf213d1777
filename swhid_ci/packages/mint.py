"""Mints package entries, from installations and from wheels."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

from ..core.listing import SPECIAL, swhid_of
from ..core.names import command, display, normalise, sample
from ..errors import SwhidError
from ..git.collisions import screen_files, screening
from ..lockfile.model import PACKAGE_NAME, PackageEntry
from ..project.edit import Edit
from .check import shared_file_notes
from .environments import NO_ENVIRONMENT, Environment, find_environment
from .installed import Distribution, payload_listings
from .ownership import Inventory
from .seeds import is_seed
from .undo import reinstall_commands
from .wheels import read_wheel


class Build(NamedTuple):
    """One version of a distribution, for one platform."""

    name: str
    version: str
    platform: str
    swhid: str

    def __str__(self) -> str:
        return display(f"{self.name} {self.version} ({self.platform})")


def add_wheels(edit: Edit, paths: Sequence[str], optional: bool | None, force: bool) -> None:
    for path in paths:
        with screening() as spool:
            wheel = read_wheel(path, spool.keep)
        _record(edit, Build(wheel.name, wheel.version, wheel.platform, swhid_of(wheel.files)), optional, force)


def add_installed(
    edit: Edit, names: Sequence[str], everything: bool, python: str | None, optional: bool | None, force: bool
) -> None:
    inventory = _require_inventory(find_environment(python, edit.project.root))
    wanted = {}
    for given in names:
        name = normalise(given)
        if optional and name in edit.lock.packages and name not in inventory.by_name:
            edit.lock.packages[name] = edit.lock.packages[name]._replace(optional=True)
        elif not re.fullmatch(r"[\w.-]+", given):
            raise SwhidError(f"{display(given)} is not a package's name; give the name alone, with no version")
        else:
            wanted[name] = _installed(inventory, name)
    if everything:
        wanted = _lockable(edit, inventory) | wanted
        if seeds := sorted(
            each.name
            for each in inventory.distributions
            if is_seed(each, inventory.distributions) and each.name not in wanted
        ):
            edit.lines.append(f"left out {sample(seeds)}, which come with an environment; --package locks them too")
    for build in _builds(edit, inventory, list(wanted.values())):
        _record(edit, build, optional, force)
    if everything and (loose := inventory.loose_code()):
        edit.warnings.append(
            f"no distribution owns {sample([path for _, path in loose])}; verify fails until it is removed"
        )


def relock_packages(
    edit: Edit, names: list[str], closed: bool, python: str | None, force: bool, required: bool
) -> None:
    """Follow the environment. With `closed`, also take in what was installed and drop what was removed."""
    environment = find_environment(python, edit.project.root)
    if environment is None and not required:
        edit.warnings.append(f"{NO_ENVIRONMENT}, so the packages are unchanged; name one with --python")
        return
    inventory, packages = _require_inventory(environment), edit.lock.packages
    gone = [name for name in names if name not in inventory.by_name and not packages[name].optional]
    # With none of them installed, this is likelier the wrong environment than a change of dependencies.
    if gone and not (closed and any(name in inventory.by_name for name in names)):
        raise SwhidError(
            f"{sample(gone)}: locked but not installed; install what is missing, or drop it with `swhid-ci remove NAME`"
        )
    for name in gone:
        del packages[name]
        edit.lines.append(f"dropped {name}: it is no longer installed")
    wanted = {name: _installed(inventory, name) for name in names if name in inventory.by_name}
    if closed:
        wanted |= _lockable(edit, inventory)
    for build in _builds(edit, inventory, list(wanted.values())):
        if build.name in packages and build.version not in packages[build.name].versions:
            _drop_bumped_versions(edit, build)
        _record(edit, build, None, force)
        versions = packages[build.name].versions
        if rivals := [each for each in sorted(versions) if each != build.version and build.platform in versions[each]]:
            edit.warnings.append(
                f"{build.name} {sample(rivals)} is locked too, and passes here; unless that is meant, remove and add it"
            )


def _require_inventory(environment: Environment | None) -> Inventory:
    if environment is None:
        raise SwhidError(f"{NO_ENVIRONMENT}; name one with --python")
    return Inventory(environment)


def _installed(inventory: Inventory, name: str) -> Distribution:
    if name not in inventory.by_name:
        raise SwhidError(
            f"{display(name)} is not installed for {display(inventory.environment.python)}; install it first"
        )
    distribution, *twins = inventory.by_name[name]
    if twins:
        raise SwhidError(f"{display(name)} is installed twice; uninstall it until it is gone, then install it again")
    if distribution.why_uncheckable:
        raise SwhidError(f"{display(name)} cannot be locked: {distribution.why_uncheckable}; install it from a wheel")
    return distribution


def _lockable(edit: Edit, inventory: Inventory) -> dict[str, Distribution]:
    lockable = {}
    for each in inventory.distributions:
        if each.why_uncheckable and each.name not in edit.lock.packages:
            edit.lines.append(f"skipped {display(each.name)}: {each.why_uncheckable}")
        elif each.name in edit.lock.packages or not is_seed(each, inventory.distributions):
            lockable[each.name] = _installed(inventory, each.name)
    return lockable


def _builds(edit: Edit, inventory: Inventory, distributions: list[Distribution]) -> list[Build]:
    builds, fresh = [], []
    for distribution, files in zip(distributions, payload_listings(distributions), strict=True):
        if isinstance(files, SwhidError):
            raise files
        build = Build(distribution.name, distribution.version, distribution.platform, swhid_of(files))
        builds.append(build)
        if _locked_id(edit, build) == build.swhid:
            continue
        if (changes := distribution.disagreements_with_record()) or any(n.startswith(SPECIAL) for n in files.values()):
            shared = "".join(f" ({note})" for note in shared_file_notes(inventory, distribution, changes))
            remedy = "".join(f"\n  {line}" for line in reinstall_commands(inventory, build.name, build.version))
            raise SwhidError(
                f"{build} disagrees with its own RECORD in {sample([change.path for change in changes])}{shared}; "
                f"reinstall it:{remedy}"
            )
        if strays := inventory.strays_of(distribution):
            edit.warnings.append(
                f"no distribution owns {sample(strays)}; {build.name} fails verify until it is removed"
            )
        fresh += [distribution.on_disk(path) for path, place in distribution.payload.items() if place in files]
    screen_files(fresh)
    return sorted(builds)


def _locked_id(edit: Edit, build: Build) -> str | None:
    entry = edit.lock.packages.get(build.name)
    return entry.versions.get(build.version, {}).get(build.platform) if entry else None


def _record(edit: Edit, build: Build, optional: bool | None, force: bool) -> None:
    if not re.fullmatch(PACKAGE_NAME, build.name):
        raise SwhidError(f"{display(build.name)} is not a valid package name; remove that distribution")
    before = _locked_id(edit, build)
    if before not in (None, build.swhid) and not force:
        check = command("swhid-ci", "verify", build.name)
        raise SwhidError(
            f"{build} has new bytes under a version that is already locked; see `{check}`, "
            "and pass --force only if you trust them"
        )
    entry = edit.lock.packages.get(build.name, PackageEntry({}))
    versions = entry.versions | {build.version: entry.versions.get(build.version, {}) | {build.platform: build.swhid}}
    edit.lock.packages[build.name] = PackageEntry(versions, entry.optional if optional is None else optional)
    if before != build.swhid:
        edit.lines.append(f"{'updated' if before else 'locked'} {build}: {build.swhid}")
        edit.note_minting()


def _drop_bumped_versions(edit: Edit, build: Build) -> None:
    """In a matrix that locks several versions, the bumped one is the one that served this platform."""
    entry = edit.lock.packages[build.name]
    bumped = [version for version, platforms in entry.versions.items() if build.platform in platforms]
    for version in bumped or list(entry.versions):
        platforms = sorted(entry.versions.pop(version))
        edit.lines.append(f"replaced {build.name} {display(version)} with {display(build.version)}")
        if dropped := [platform for platform in platforms if platform != build.platform]:
            edit.lines.append(
                f"  dropped the platforms {sample(dropped, 50)}; add them again with `swhid-ci add --wheel`"
            )
