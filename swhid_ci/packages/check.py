"""Checks locked Python distributions against an environment, and that a closed one holds nothing else."""

from __future__ import annotations

from ..core.listing import Change, Listing, swhid_of
from ..core.names import command, display, sample, to_bytes, to_text
from ..core.versions import version_order
from ..errors import SwhidError
from ..files.disk import shown_path
from ..lockfile.model import ENVIRONMENT, Lock, PackageEntry
from ..project.remedies import Commands
from ..project.results import DRIFT, ERROR, MISSING, OK, PACKAGE, SKIPPED, UNLOCKED, Result
from ..project.views import Subject
from .environments import NO_ENVIRONMENT, find_environment
from .installed import Distribution, payload_listings
from .ownership import Inventory
from .seeds import is_seed, tampering_with_seed
from .undo import delete_commands, reinstall_commands


def check_packages(subject: Subject, lock: Lock, python: str | None, required: bool) -> list[Result]:
    """Without an environment the packages are an error if one is `required`, else skipped."""
    environment = find_environment(python, subject.project.root)
    if environment is None:
        note = f"{NO_ENVIRONMENT}; name one with --python" + (", or pass --skip-packages" if required else "")
        names = sorted(lock.packages) or [ENVIRONMENT]
        return [Result(name, PACKAGE, ERROR if required else SKIPPED, notes=[note]) for name in names]
    inventory = Inventory(environment)
    checker = _Checker(subject, inventory, python)
    locked = [each for each in inventory.distributions if each.name in lock.packages and not each.why_uncheckable]
    listings = dict(zip(locked, payload_listings(locked), strict=True))
    results = [checker.locked(name, entry, listings) for name, entry in lock.packages.items()]
    if lock.all_packages:
        unlocked = (checker.unlocked(each) for each in inventory.distributions if each.name not in lock.packages)
        results += filter(None, unlocked)
    results.sort(key=lambda result: result.name)
    return [*results, checker.loose_code(results)] if lock.all_packages else results


def shared_file_notes(inventory: Inventory, distribution: Distribution, changes: list[Change]) -> list[str]:
    shared = ((change.path, inventory.owners(distribution.site, to_bytes(change.path))) for change in changes)
    notes = [f"{display(path)} is owned by {' and '.join(map(display, names))}" for path, names in shared if names[1:]]
    return [*notes[:5], "each overwrites the other, so reinstalling cannot mend both: uninstall one"] if notes else []


class _Checker:
    def __init__(self, subject: Subject, inventory: Inventory, python: str | None) -> None:
        self._subject, self._inventory = subject, inventory
        self._python = [] if python is None else ["--python", python]

    def _accept(self, *words: str, name: str) -> list[str]:
        commands = Commands(self._subject.project)
        options = [] if words == ("remove",) else self._python
        accept = commands.ours(words[0], *options, *words[1:], name)
        return [accept, commands.stage()] if self._subject.staged else [accept]

    def locked(self, name: str, entry: PackageEntry, listings: dict[Distribution, Listing | SwhidError]) -> Result:
        if not (installed := self._inventory.by_name.get(name)):
            if entry.optional:
                return Result(name, PACKAGE, SKIPPED, notes=["it is optional, and not installed"])
            undo = reinstall_commands(self._inventory, name, _newest(entry))[-1:]
            optional = self._accept("add", "--optional", "--package", name=name)[0]
            notes = [f"It is not installed. If it need not be, as on some platforms: {optional}"]
            return Result(name, PACKAGE, MISSING, notes=notes, undo=undo, accept=self._accept("remove", name=name))
        results = []
        for distribution in installed:  # more than one after a broken upgrade
            try:
                results.append(self._installed(distribution, entry, listings.get(distribution)))
            except SwhidError as error:
                results.append(Result(name, PACKAGE, ERROR, notes=[str(error)]))
        return next((result for result in results if not result.ok), results[0])

    def _installed(self, distribution: Distribution, entry: PackageEntry, files: Listing | SwhidError | None) -> Result:
        name, version, platform = distribution.name, distribution.version, distribution.platform
        platforms = entry.versions.get(version, {})
        result = Result(name, PACKAGE, DRIFT, platforms.get(platform))
        if isinstance(files, SwhidError):
            raise files
        if files is not None:
            result = result._replace(actual=swhid_of(files))
        if files is None or not platforms:
            other_version = (
                f"version {display(version)} is installed, and the lock has {sample(sorted(entry.versions))}"
            )
            return result._replace(
                notes=[
                    f"Another version: {other_version}."
                    if files is not None
                    else f"Now {distribution.why_uncheckable}."
                ],
                undo=reinstall_commands(self._inventory, name, version if platforms else _newest(entry)),
                accept=self._accept("remove" if files is None else "lock", name=name),
            )
        if result.expected is None:
            note = f"The platform {display(platform)} is not locked; the lock has {sample(sorted(platforms))}."
            accept = self._accept("add", "--package", name=name)
            return result._replace(status=UNLOCKED, notes=[note], accept=accept)
        if result.actual != result.expected:
            result = self._other_bytes(distribution, result)
        if strays := self._inventory.strays_of(distribution):
            return result._replace(
                changes=[*result.changes, *(Change(to_text(path), "added") for path in strays)],
                notes=[*result.notes, "No distribution owns the added files."],
                undo=[*delete_commands([(distribution.site, path) for path in strays]), *result.undo],
            )
        return result._replace(status=OK) if result.actual == result.expected else result

    def _other_bytes(self, distribution: Distribution, result: Result) -> Result:
        changes = distribution.disagreements_with_record()
        notes = [f"Same version ({display(distribution.version)}), different bytes."]
        notes += shared_file_notes(self._inventory, distribution, changes)
        if not changes:
            notes.append("The files agree with RECORD, so RECORD was rewritten too, or this is another build of it.")
        undo = reinstall_commands(self._inventory, distribution.name, distribution.version)
        if len(undo) == 1:
            notes.append(f"With uv, run `{command('uv', 'cache', 'clean', distribution.name)}` before reinstalling.")
        accept = [] if changes else self._accept("lock", "--force", name=distribution.name)
        return result._replace(changes=changes, notes=notes, undo=undo, accept=accept)

    def unlocked(self, distribution: Distribution) -> Result | None:
        """A distribution that a closed environment has no entry for; None for a sound seed."""
        name = distribution.name
        if distribution.why_uncheckable:
            return Result(name, PACKAGE, SKIPPED, notes=[distribution.why_uncheckable])
        if is_seed(distribution, self._inventory.distributions):
            if not (changes := tampering_with_seed(distribution)):
                return None
            note = "It is not locked, as it comes with the environment, but its files are not as they were installed."
            undo = reinstall_commands(self._inventory, name, distribution.version)
            return Result(name, PACKAGE, DRIFT, changes=changes, notes=[note], undo=undo)
        python = to_text(shown_path(self._inventory.environment.python))
        with_pip, with_uv = (
            (python, "-m", "pip", "uninstall", "--yes"),
            ("uv", "pip", "uninstall", "--python", python),
        )
        undo = [command(*(with_pip if "pip" in self._inventory.by_name else with_uv), "--", name)]
        note = f"Version {display(distribution.version)} is installed but not locked, and the environment is closed."
        return Result(
            name,
            PACKAGE,
            UNLOCKED,
            notes=[note],
            undo=undo,
            accept=self._accept("add", "--package", name=name),
        )

    def loose_code(self, results: list[Result]) -> Result:
        reported = {change.path for result in results for change in result.changes}
        try:
            loose = [(site, path) for site, path in self._inventory.loose_code() if to_text(path) not in reported]
        except SwhidError as error:
            return Result(ENVIRONMENT, PACKAGE, ERROR, notes=[str(error)])
        if not loose:
            return Result(ENVIRONMENT, PACKAGE, OK)
        changes = [Change(to_text(path), "added") for _, path in loose]
        note = "No distribution owns these files, Python can run them, and the environment is closed."
        return Result(ENVIRONMENT, PACKAGE, DRIFT, changes=changes, notes=[note], undo=delete_commands(loose))


def _newest(entry: PackageEntry) -> str:
    return max(entry.versions, key=version_order)
