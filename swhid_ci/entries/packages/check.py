"""Checks locked Python distributions against an environment, and that a closed one holds nothing else."""

from __future__ import annotations

import os

from ...core.listing import Change, Listing
from ...core.names import command, display, join, list_some, to_bytes, to_text
from ...core.patterns import literal_pattern
from ...core.versions import version_order
from ...errors import SwhidError, unless_error
from ...files.disk import shown_path, with_slashes
from ...lockfile.model import ENVIRONMENT, Lock, PackageEntry
from ...project.contents import contents_of
from ...project.remedies import MOST_NAMED, Commands, pasted_path
from ...project.results import DRIFT, ERROR, MISSING, OK, PACKAGE, SKIPPED, UNLOCKED, Details, Result
from ...project.views import Subject
from .environment.choice import NO_ENVIRONMENT, find_environment, required_names
from .environment.installed import Distribution, payload_listings
from .environment.own import OWN, is_own
from .environment.ownership import Inventory
from .environment.seeds import is_seed, tampering_with_seed
from .environment.sites import Environment
from .exemptions import (
    Omits,
    danger_of_exempting,
    exempt_test,
    exemption_notes,
    id_without,
    is_rivals,
    wrong_shared_files,
)
from .payload import is_release_of, spelled_as_in
from .undo import NOT_OURS, Installer


def check_packages(
    subject: Subject, lock: Lock, whole: Lock, python: str | None, required: bool
) -> tuple[list[Result], Environment | None]:
    """Without an environment the packages are an error if one is `required`, else skipped."""
    environment = find_environment(python, subject.project.root, required_names(whole))
    if environment is None:
        note = f"{NO_ENVIRONMENT}; name one with --python" + (", or pass --skip-packages" if required else "")
        names = sorted(lock.packages) or [ENVIRONMENT]
        return [Result(name, PACKAGE, ERROR if required else SKIPPED, notes=[note]) for name in names], None
    inventory = Inventory(environment)
    checker = _Checker(subject, inventory, whole, python)
    hashed = {name for name, entry in lock.packages.items() if not entry.version_only}
    locked = [each for each in inventory.distributions if each.name in hashed and not each.why_uncheckable]
    listings = dict(zip(locked, payload_listings(locked), strict=True))
    results = [checker.locked(name, entry, listings) for name, entry in lock.packages.items()]
    if lock.all_packages:
        unlocked = (checker.unlocked(each) for each in inventory.distributions if each.name not in lock.packages)
        results += filter(None, unlocked)
    results.sort(key=lambda result: result.name)
    results += [checker.loose_code(results)] if lock.all_packages else []
    return results, environment


def check_resolver(subject: Subject, lock: Lock) -> list[Result]:
    """A row only where the resolver's lock and ours disagree."""
    from .resolvers import Download, disagreements_with, pins_in

    assert lock.resolver
    resolver, path, commands = lock.resolver, lock.resolver.path, Commands(subject.project)

    def is_disproved(wheel: Download, sha256: str) -> bool:
        """A hash that our lock does not record can be checked only against the locked wheel, if that is on disk."""
        if not wheel.has_other_hashes or wheel.location.startswith(("http://", "https://")):
            return False
        from .wheel_files import contradicts_locked

        return contradicts_locked(wheel, sha256, resolver, subject.project.root)

    try:
        with contents_of(subject.project, subject.revision) as contents:
            found = disagreements_with(lock, pins_in(display(path), contents.at(path)), is_disproved)
    except SwhidError as error:
        return [Result(to_text(path), PACKAGE, ERROR, notes=error.lines)]
    note = f"It and {subject.project.lock_label} disagree: {list_some(found, MOST_NAMED)}."
    accept = [commands.ours("lock", "--packages"), *[commands.stage(path)] * subject.staged]
    return [Result(to_text(path), PACKAGE, DRIFT, notes=[note], accept=accept)] if found else []


class _Checker:
    def __init__(self, subject: Subject, inventory: Inventory, lock: Lock, python: str | None) -> None:
        self._subject, self._inventory, self._lock = subject, inventory, lock
        self._installer = Installer(inventory, lock, subject.project)
        # Under a hook the environment was found by traces that the user's shell may lack.
        is_named = python is not None or (
            "PRE_COMMIT" in os.environ and os.path.basename(inventory.environment.prefix) != ".venv"
        )
        given = os.path.abspath(python) if python and os.path.lexists(python) else inventory.environment.prefix
        self._python = ["--python", to_text(pasted_path(os.fsencode(given)))] if is_named else []
        self._exempted: set[bytes] = set()

    def _accept(self, *words: str, name: str) -> list[str]:
        commands = Commands(self._subject.project)
        options = [] if words == ("remove",) else self._python
        accept = commands.ours(words[0], *options, *words[1:], name)
        return [accept, commands.stage()] if self._subject.staged else [accept]

    def _exempting(self, result: Result, *options: str) -> Result:
        paths = [change.path for change in result.changes]
        if len(paths) > MOST_NAMED:
            return result._replace(accept=[])
        exempt = [
            f"--exempt={path if path.startswith('../') else literal_pattern(to_bytes(path)).removeprefix('/')}"
            for path in paths
        ]
        accept = self._accept("add", *options, *exempt, "--package", name=result.name)
        return result._replace(accept=accept, notes=[*result.notes, *danger_of_exempting(paths)])

    def _undoing(self, result: Result, *parts: list[str]) -> Result:
        """All the parts of an undo, or none."""
        if all(parts):
            return result._replace(undo=[line for part in parts for line in part])
        environment = self._inventory.environment
        is_ours = all(map(environment.may_change, environment.sites))
        note = "To undo it, install it again in the way that it was first installed." if is_ours else NOT_OURS
        return result._replace(undo=[], notes=[*result.notes, note])

    def locked(self, name: str, entry: PackageEntry, listings: dict[Distribution, Listing | SwhidError]) -> Result:
        results = []
        for distribution in self._inventory.by_name.get(name, ()):  # more than one after a broken upgrade
            try:
                results.append(self._installed(distribution, entry, listings.get(distribution)))
            except SwhidError as error:
                results.append(Result(name, PACKAGE, ERROR, notes=error.lines))
        result = (
            next((result for result in results if not result.ok), results[0]) if results else self._absent(name, entry)
        )
        exemptions = exemption_notes(entry)
        return (
            result._replace(notes=[*result.notes, *exemptions]).with_details(Details(exemptions=exemptions))
            if exemptions
            else result
        )

    def _absent(self, name: str, entry: PackageEntry) -> Result:
        if entry.optional:
            return Result(name, PACKAGE, SKIPPED, notes=["it is optional, and not installed"])
        optional = self._accept("add", "--optional", "--package", name=name)[0]
        notes = [f"It is not installed. If it need not be, as on some platforms: {optional}"]
        accept = [] if entry.is_resolved else self._accept("remove", name=name)
        return self._undoing(
            Result(name, PACKAGE, MISSING, notes=notes, accept=accept), self._installer.reinstall(name, _newest(entry))
        )

    def _installed(
        self, distribution: Distribution, entry: PackageEntry, listing: Listing | SwhidError | None
    ) -> Result:
        name, version, platform = (
            distribution.name,
            _locked_version(entry, distribution, listing),
            distribution.platform,
        )
        if version in entry.unbuilt and platform not in entry.versions.get(version, {}):
            entry, listing = entry._replace(version_only=True), None
        files, omits = None if listing is None else unless_error(listing), entry.omits(version, platform)
        expected = None if entry.version_only else entry.versions.get(version, {}).get(platform)
        result = Result(name, PACKAGE, DRIFT, expected, None if files is None else id_without(files, omits))
        if files is None and not entry.version_only:
            result = result._replace(
                notes=[f"Now {distribution.why_uncheckable}."], accept=self._accept("remove", name=name)
            )
            return self._undoing(
                result, self._installer.reinstall(name, version if version in entry.versions else _newest(entry))
            )
        if version not in entry.versions:
            locked = list_some(sorted(entry.versions))
            note = f"Another version: version {display(version)} is installed, and the lock has {locked}."
            result = result._replace(notes=[note], accept=[] if entry.is_resolved else self._accept("lock", name=name))
            return self._undoing(result, self._installer.reinstall(name, _newest(entry)))
        if expected is None and not entry.version_only:
            locked = list_some(sorted(entry.versions[version]))
            note = f"The platform {display(platform)} is not locked; the lock has {locked}."
            return result._replace(status=UNLOCKED, notes=[note], accept=self._accept("add", "--package", name=name))
        return self._compared(distribution, entry, result, omits)

    def _compared(self, distribution: Distribution, entry: PackageEntry, result: Result, omits: Omits) -> Result:
        is_exempt = exempt_test(entry)
        unowned = self._inventory.strays_of(distribution)
        self._exempted.update(filter(is_exempt, unowned))
        strays = [(distribution.site, path) for path in unowned if not is_exempt(path)]
        shadows = self._inventory.shadows_of(distribution)
        shared = [] if entry.version_only else wrong_shared_files(self._inventory, distribution, omits, self._lock)
        has_other_bytes = result.actual != result.expected or shared
        if not (has_other_bytes or strays or shadows):
            return result._replace(status=OK)
        undo = [self._installer.reinstall(distribution.name, distribution.version)] if has_other_bytes else []
        if has_other_bytes:
            result = self._other_bytes(distribution, result, omits, shared, by_pip=len(undo[0]) == 1)
        if strays:
            added = [Change(to_text(path), "added") for _, path in strays]
            result = result._replace(
                changes=[*result.changes, *added], notes=[*result.notes, "No distribution owns the added files."]
            )
        if result.changes and not (result.accept and not strays):
            result = self._exempting(result, *["--force"] * bool(has_other_bytes))
        if shadows:
            added = [
                Change(to_text(with_slashes(os.path.relpath(join(*each), distribution.site))), "added")
                for each in shadows
            ]
            note = "Python finds the added files first, and imports them in its place."
            result = result._replace(changes=[*result.changes, *added], notes=[*result.notes, note], accept=[])
        return self._undoing(result, *([self._installer.delete(strays + shadows)] if strays or shadows else []), *undo)

    def _other_bytes(
        self, distribution: Distribution, result: Result, omits: Omits, shared: list[Change], by_pip: bool
    ) -> Result:
        name, payload = distribution.name, distribution.payload
        changes = [
            each for each in distribution.disagreements_with_record() if payload.get(to_bytes(each.path)) not in omits
        ]
        notes, accept = [f"Same version ({display(distribution.version)}), different bytes."], []
        contested = self._inventory.contested(distribution)
        overwritten = [each for each in changes if is_rivals(distribution, contested, each)]
        notes += [
            f"{display(each.path)} is owned by "
            f"{' and '.join(self._inventory.owners(distribution.site, to_bytes(each.path)))}"
            for each in overwritten[:5]
        ]
        if overwritten == changes and not shared:
            version_only = self._accept("add", "--version-only", "--package", name=name)
            accept = self._accept("add", "--force", "--package", name=name)
            if overwritten:
                notes.append("Once that is accepted, either owner's bytes are right, and no others.")
            elif distribution.was_built_here:
                notes.append("It was built from source, which need not give the same bytes twice.")
                notes.append("Warning: once only its version is checked, any code in it passes.")
                accept = version_only
            else:
                notes.append(
                    "The files agree with RECORD, so RECORD was rewritten too, or this is another build of it."
                )
                notes.append(
                    "If its builds differ, its version alone can be checked, and then any code in it passes: "
                    f"{version_only[0]}"
                )
        if by_pip:
            notes.append(f"With uv, run `{command('uv', 'cache', 'clean', name)}` before reinstalling.")
        return result._replace(changes=sorted([*changes, *shared]), notes=notes, accept=accept)

    def unlocked(self, distribution: Distribution) -> Result | None:
        """A distribution that a closed environment has no entry for; None for a sound seed."""
        name = distribution.name
        if distribution.why_uncheckable:
            return Result(name, PACKAGE, SKIPPED, notes=[distribution.why_uncheckable])
        if is_seed(distribution, self._inventory.distributions):
            if not (changes := tampering_with_seed(distribution)):
                return None
            note = "It is not locked, as it comes with the environment, but its files are not as they were installed."
            return self._undoing(
                Result(name, PACKAGE, DRIFT, changes=changes, notes=[note]),
                self._installer.reinstall(name, distribution.version),
            )
        if is_own(distribution, self._subject.project.root):
            return Result(name, PACKAGE, SKIPPED, notes=[OWN])
        note = f"Version {display(distribution.version)} is installed but not locked, and the environment is closed."
        result = Result(name, PACKAGE, UNLOCKED, notes=[note], accept=self._accept("add", "--package", name=name))
        return self._undoing(result, self._installer.uninstall(distribution))

    def loose_code(self, results: list[Result]) -> Result:
        reported = {to_bytes(change.path) for result in results for change in result.changes} | self._exempted
        try:
            loose = [(site, path) for site, path in self._inventory.loose_code() if path not in reported]
        except SwhidError as error:
            return Result(ENVIRONMENT, PACKAGE, ERROR, notes=error.lines)
        if not loose:
            return Result(ENVIRONMENT, PACKAGE, OK)
        changes = [Change(to_text(path), "added") for _, path in loose]
        sites = list_some(sorted({shown_path(site) for site, _ in loose}))
        note = f"No distribution owns these files in {sites}, Python can run them, and the environment is closed."
        return self._undoing(
            Result(ENVIRONMENT, PACKAGE, DRIFT, changes=changes, notes=[note]), self._installer.delete(loose)
        )


def _locked_version(entry: PackageEntry, distribution: Distribution, listing: Listing | SwhidError | None) -> str:
    """What the lock calls the installed version. Only its bytes can vouch for a label that METADATA leaves out."""
    version, platform = spelled_as_in(entry.versions, distribution.version), distribution.platform
    if not isinstance(listing, dict):
        return version
    labelled = (each for each in entry.versions if "+" in each and is_release_of(each, version))
    return next(
        (
            each
            for each in labelled
            if entry.versions[each].get(platform) == id_without(listing, entry.omits(each, platform))
        ),
        version,
    )


def _newest(entry: PackageEntry) -> str:
    return max(entry.versions, key=lambda version: version_order(version, "pypi"))
