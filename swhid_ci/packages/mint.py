"""Mints package entries, from installations and from wheels."""

from __future__ import annotations

import os
import re
import zipfile
from collections import defaultdict
from collections.abc import Collection, Sequence
from contextlib import suppress
from typing import NamedTuple
from urllib.parse import quote

from ..core.listing import SPECIAL, Listing, Node
from ..core.names import command, display, normalise, sample, to_bytes, to_text
from ..errors import SwhidError, unless_error
from ..files.disk import digest_of, with_slashes
from ..git.collisions import screen_files, screening
from ..lockfile.model import PACKAGE_NAME, Detail, PackageEntry
from ..project.edit import Edit
from .environment.choice import NO_ENVIRONMENT, find_environment, required_names, which_was_read
from .environment.installed import Distribution, payload_listings
from .environment.own import OWN, is_own, local_path
from .environment.ownership import Inventory
from .environment.seeds import is_seed
from .environment.sites import Environment
from .exemptions import Omits, danger_of_exempting, exempt_test, exemption_notes, id_without, is_rivals, omits_of
from .undo import Installer
from .wheels import read_wheel


class Options(NamedTuple):
    """Those that are None stay as the entry has them."""

    force: bool = False
    optional: bool | None = None
    exempt: Sequence[str] | None = None  # added to the entry's; an empty one clears them
    version_only: bool | None = None

    def applied_to(self, entry: PackageEntry | None) -> PackageEntry:
        entry = entry or PackageEntry({})
        kept = () if "" in (self.exempt or ()) else entry.exempt
        return entry._replace(
            optional=entry.optional if self.optional is None else self.optional,
            exempt=tuple(sorted({*kept, *filter(None, self.exempt or ())})),
            version_only=entry.version_only if self.version_only is None else self.version_only,
        )


class Build(NamedTuple):
    """One version of a distribution, for one platform."""

    name: str
    version: str
    platform: str
    swhid: str
    detail: Detail
    url: str | None = None

    def __str__(self) -> str:
        return display(f"{self.name} {self.version} ({self.platform})")


def add_wheels(edit: Edit, paths: Sequence[str], options: Options) -> None:
    for build in builds_of_wheels(edit, paths, options):
        record(edit, build, options)


def builds_of_wheels(edit: Edit, paths: Sequence[str], options: Options) -> list[Build]:
    wheels = []
    for path in paths:
        with screening() as spool:
            wheels.append(read_wheel(path, spool.keep))
    shipped: dict[bytes, set[tuple[str, Node]]] = defaultdict(set)
    for wheel in wheels:
        for place, entry in wheel.files.items():
            shipped[place].add((wheel.name, entry))
    details = (detail for entry in edit.lock.packages.values() for detail in entry.details.values())
    contested = {place for detail in details for place, digests in detail.omits.items() if digests}
    contested |= {
        place for place, found in shipped.items() if all(len(set(each)) > 1 for each in zip(*found, strict=True))
    }
    builds = []
    for path, wheel in zip(paths, wheels, strict=True):
        is_exempt = exempt_test(options.applied_to(edit.lock.packages.get(wheel.name)))
        omits: Omits = {}
        for place in contested & wheel.files.keys():
            with zipfile.ZipFile(path) as archive, archive.open(to_text(wheel.members[place])) as member:
                omits[place] = (digest_of(member, "sha256").hex(),)
        omits |= dict.fromkeys(filter(is_exempt, wheel.files), ())
        build = Build(wheel.name, wheel.version, wheel.platform, id_without(wheel.files, omits), Detail(omits))
        builds.append(_unless_known(edit, build, wheel.files))
    return builds


def _unless_known(edit: Edit, build: Build, files: Listing) -> Build:
    """Leaving other files out gives another id for the same bytes, which needs no --force."""
    entry = edit.lock.packages.get(build.name)
    omitted = entry.omits(build.version, build.platform) if entry else {}
    if entry and omitted.keys() <= build.detail.omits.keys() and _locked_id(edit, build) == id_without(files, omitted):
        platforms = entry.versions[build.version] | {build.platform: build.swhid}
        edit.lock.packages[build.name] = entry._replace(versions=entry.versions | {build.version: platforms})
    return build


def add_installed(edit: Edit, names: Sequence[str], everything: bool, python: str | None, options: Options) -> None:
    inventory = _require_inventory(edit, find_environment(python, edit.project.root, required_names(edit.lock)))
    wanted = {}
    for given in names:
        name, entry = normalise(given), edit.lock.packages.get(normalise(given))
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
            edit.lines.append(f"left out {sample(seeds)}, which come with an environment; --package locks them too")
    for build in _builds(edit, inventory, list(wanted.values()), options):
        record(edit, build, options)
    edit.warnings += [
        each.removeprefix("Warning: ") for each in danger_of_exempting(filter(None, options.exempt or ()))
    ]
    if everything and (loose := inventory.loose_code()):
        edit.warnings.append(
            f"no distribution owns {sample([path for _, path in loose])}; verify fails until it is removed"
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
            f"{sample(gone)}: locked but not installed; install what is missing, or drop it with `swhid-ci remove NAME`"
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
                f"{build.name} {sample(rivals)} is locked too, and passes here; unless that is meant, remove and add it"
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
        # What is shared stays so where the other owner happens not to be installed.
        shared = {
            place: each for place, each in entry.omits(distribution.version, distribution.platform).items() if each
        }
        omits = shared | {
            place: each
            for place, each in omits_of(inventory, distribution, entry, locked).items()
            if options.force or not (each and place in shared)
        }
        url = _portable(distribution.direct_url, edit.project.root)
        build = Build(
            distribution.name, distribution.version, distribution.platform, id_without(files, omits), Detail(omits), url
        )
        builds.append(_unless_known(edit, build, files))
        if strays := [path for path in inventory.strays_of(distribution) if not exempt_test(entry)(path)]:
            edit.warnings.append(
                f"no distribution owns {sample(strays)}; {build.name} fails verify until it is removed or exempt"
            )
        if not entry.version_only and (omits or _locked_id(edit, build) != build.swhid):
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
            f"{build} disagrees with its own RECORD in {sample(changes)}. If whoever packaged it did that, `add` it "
            "with --exempt FILE or --version-only; else reinstall it"
            + ":" * bool(reinstall)
            + "".join(f"\n  {line}" for line in reinstall)
        )


def _portable(url: str | None, root: bytes) -> str | None:
    if url is None or (path := local_path(url)) is None:
        return url
    with suppress(ValueError):  # on another Windows drive
        return "file:" + quote(with_slashes(os.path.relpath(os.fsencode(os.path.realpath(path)), root)))
    return "file:"


def _locked_id(edit: Edit, build: Build) -> str | None:
    entry = edit.lock.packages.get(build.name)
    return entry.versions.get(build.version, {}).get(build.platform) if entry else None


def record(edit: Edit, build: Build, options: Options) -> None:
    if not re.fullmatch(PACKAGE_NAME, build.name):
        raise SwhidError(f"{display(build.name)} is not a valid package name; remove that distribution")
    before, old = _locked_id(edit, build), edit.lock.packages.get(build.name)
    entry, key = options.applied_to(old), (build.version, build.platform)
    edit.lines += [
        f"{build.name} is now {note}" for note in exemption_notes(entry) if not old or note not in exemption_notes(old)
    ]
    if entry.version_only:  # an id would only churn
        platforms = entry.versions.get(build.version, {})
        edit.lock.packages[build.name] = entry._replace(
            versions=entry.versions | {build.version: platforms}, url=entry.url or build.url
        )
        return
    if before not in (None, build.swhid) and not options.force:
        check = command("swhid-ci", "verify", build.name)
        raise SwhidError(
            f"{build} has new bytes under a version that is already locked; see `{check}`, "
            "and pass --force only if you trust them"
        )
    versions = {version: each for version, each in entry.versions.items() if each or version in entry.unbuilt}
    versions[build.version] = versions.get(build.version, {}) | {build.platform: build.swhid}
    detail = build.detail._replace(sha256=build.detail.sha256 or entry.details.get(key, build.detail).sha256)
    details = {
        each: kept for each, kept in (entry.details | {key: detail}).items() if each[0] in versions and any(kept)
    }
    # The same bytes from another path are no news, and each developer's path may differ.
    url = entry.url if before == build.swhid or (entry.url and build.version in entry.versions) else build.url
    edit.lock.packages[build.name] = entry._replace(versions=versions, details=details, url=url)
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
