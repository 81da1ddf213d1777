"""Checks the packages in the lock against a Python environment, for `verify` and the hooks.

Each locked package gets a result. A closed environment (one locked with `--all-packages`) also gets a result for each
package that is not locked, and one named `(environment)` for code that no package owns. A failed result carries the
commands that undo the change, and those that accept it.

A package's id is the SWHID of the files that its wheel ships. A stray is a file among a package's own that no RECORD
lists. A seed is a package, such as pip, that is preinstalled in a new environment.
"""

from __future__ import annotations

import os

from ...core.listing import Change, Listing
from ...core.names import command, display, join, list_some, to_bytes, to_text
from ...core.patterns import literal_pattern
from ...core.versions import version_order
from ...errors import SwhidError, raise_if_error
from ...files.disk import shown_path, with_slashes
from ...lockfile.model import ENVIRONMENT, Lock, PackageEntry
from ...project.contents import contents_of
from ...project.remedies import MAX_NAMED_FILES, Commands, path_for_shell
from ...project.results import DRIFT, ERROR, MISSING, OK, PACKAGE, SKIPPED, UNLOCKED, Details, Result
from ...project.views import Subject
from .environment.choice import NO_ENVIRONMENT, expected_package_names, find_environment
from .environment.installed import Distribution, hash_payloads
from .environment.own_packages import OWN_PACKAGE_NOTE, is_own_package
from .environment.ownership import Inventory, SiteFile
from .environment.seeds import is_seed, suspicious_seed_changes
from .environment.sites import Environment
from .exemptions import (
    Omits,
    changed_shared_files,
    exemption_matcher,
    exemption_notes,
    exemption_warning,
    id_without,
    was_overwritten_by_other_owner,
)
from .payload import matching_version, metadata_version_matches
from .undo import UndoCommands

_MAX_OWNER_NOTES = 5
_NOT_THE_PROJECTS_NOTE = "It is not in the project's own environment, so repair it with the tool that installed it."


def check_packages(
    subject: Subject, lock: Lock, whole_lock: Lock, python: str | None, required: bool
) -> tuple[list[Result], Environment | None]:
    """Check the packages in `lock`, and return the results and the environment that was used.

    `lock` is the part of `whole_lock` that the user selected. If there is no environment, each package is an error
    when `required` is set, and is otherwise skipped.
    """
    environment = find_environment(python, subject.project.root, expected_package_names(whole_lock))
    if environment is None:
        return _results_without_environment(lock, required), None

    inventory = Inventory(environment)
    checker = _Checker(subject, inventory, whole_lock, python)
    listings = _hash_locked_distributions(inventory, lock)
    results = [checker.check_locked(name, entry, listings) for name, entry in lock.packages.items()]
    if lock.all_packages:
        for distribution in inventory.distributions:
            if distribution.name not in lock.packages:
                result = checker.check_unlocked(distribution)
                if result is not None:
                    results.append(result)
    results.sort(key=lambda result: result.name)
    if lock.all_packages:
        results.append(checker.check_unowned_code(results))
    return results, environment


def _results_without_environment(lock: Lock, required: bool) -> list[Result]:
    status = SKIPPED
    note = f"{NO_ENVIRONMENT}; specify one with --python"
    if required:
        status = ERROR
        note += ", or pass --skip-packages"
    names = sorted(lock.packages) or [ENVIRONMENT]
    return [Result(name, PACKAGE, status, notes=[note]) for name in names]


def _hash_locked_distributions(inventory: Inventory, lock: Lock) -> dict[Distribution, Listing | SwhidError]:
    """Hash, in one batch, every installed distribution whose files are locked and can be checked."""
    distributions = []
    for distribution in inventory.distributions:
        entry = lock.packages.get(distribution.name)
        if entry is not None and not entry.version_only and not distribution.uncheckable_reason:
            distributions.append(distribution)
    return dict(zip(distributions, hash_payloads(distributions), strict=True))


def check_resolver(subject: Subject, lock: Lock) -> list[Result]:
    """Compare the lock with the uv.lock or pylock.toml that it follows. Return one result, or none if they agree."""
    from .resolvers import Download, differences_from_lock, parse_pins

    assert lock.resolver
    resolver = lock.resolver
    path = resolver.path

    def has_wrong_hash(wheel: Download, locked_sha256: str) -> bool:
        # The lock records only SHA-256. Any other hash can be checked only if the locked wheel is a local file.
        if not wheel.has_other_hashes or wheel.location.startswith(("http://", "https://")):
            return False
        from .wheel_files import local_wheel_has_wrong_hash

        return local_wheel_has_wrong_hash(wheel, locked_sha256, resolver, subject.project.root)

    try:
        with contents_of(subject.project, subject.revision) as contents:
            pins = parse_pins(display(path), contents.at(path))
            differences = differences_from_lock(lock, pins, has_wrong_hash)
    except SwhidError as error:
        return [Result(to_text(path), PACKAGE, ERROR, notes=error.lines)]
    if not differences:
        return []

    note = f"It does not match {subject.project.lock_label}: {list_some(differences, MAX_NAMED_FILES)}."
    commands = Commands(subject.project)
    accept = [commands.swhid_ci("lock", "--packages")]
    if subject.staged:
        accept.append(commands.stage(path))
    return [Result(to_text(path), PACKAGE, DRIFT, notes=[note], accept=accept)]


class _Checker:
    """Produces the results for one environment."""

    def __init__(self, subject: Subject, inventory: Inventory, lock: Lock, python: str | None) -> None:
        self._subject = subject
        self._inventory = inventory
        self._lock = lock
        self._undo = UndoCommands(inventory, lock, subject.project)
        self._python_option = _python_option(python, inventory.environment)
        self._exempt_strays: set[bytes] = set()  # unowned files that a checked package exempts

    def check_locked(
        self, name: str, entry: PackageEntry, listings: dict[Distribution, Listing | SwhidError]
    ) -> Result:
        """Check one package that is in the lock."""
        # A broken upgrade can leave a package installed more than once. Report the first installation that fails.
        results = []
        for distribution in self._inventory.by_name.get(name, ()):
            try:
                results.append(self._check_installation(distribution, entry, listings.get(distribution)))
            except SwhidError as error:
                results.append(Result(name, PACKAGE, ERROR, notes=error.lines))
        failures = [result for result in results if not result.ok]
        if failures:
            result = failures[0]
        elif results:
            result = results[0]
        else:
            result = self._not_installed(name, entry)

        exemptions = exemption_notes(entry)
        if exemptions:
            result = _with_notes(result, *exemptions).with_details(Details(exemptions=exemptions))
        return result

    def check_unlocked(self, distribution: Distribution) -> Result | None:
        """Check a distribution that a closed environment has no entry for. Return None for an untampered seed."""
        name = distribution.name
        if distribution.uncheckable_reason:
            return Result(name, PACKAGE, SKIPPED, notes=[distribution.uncheckable_reason])

        if is_seed(distribution, self._inventory.distributions):
            changes = suspicious_seed_changes(distribution)
            if not changes:
                return None
            note = "It is preinstalled in the environment and not locked, but its files have been changed."
            result = Result(name, PACKAGE, DRIFT, changes=changes, notes=[note])
            return self._with_undo(result, self._undo.reinstall(name, distribution.version))

        if is_own_package(distribution, self._subject.project.root):
            return Result(name, PACKAGE, SKIPPED, notes=[OWN_PACKAGE_NOTE])

        note = f"Version {display(distribution.version)} is installed, but the lock allows only locked packages."
        result = Result(name, PACKAGE, UNLOCKED, notes=[note], accept=self._accept("add", "--package", name))
        return self._with_undo(result, self._undo.uninstall(distribution))

    def check_unowned_code(self, package_results: list[Result]) -> Result:
        """Check a closed environment for code that no package owns, exempts or has already reported.

        Call this last, because it relies on what checking the packages found.
        """
        handled_paths = set(self._exempt_strays)
        for result in package_results:
            handled_paths.update(to_bytes(change.path) for change in result.changes)
        try:
            files = [(site, path) for site, path in self._inventory.unowned_code() if path not in handled_paths]
        except SwhidError as error:
            return Result(ENVIRONMENT, PACKAGE, ERROR, notes=error.lines)
        if not files:
            return Result(ENVIRONMENT, PACKAGE, OK)

        changes = [Change(to_text(path), "added") for _, path in files]
        sites = list_some(sorted({shown_path(site) for site, _ in files}))
        note = f"Python can run these files in {sites}, but no package owns them."
        result = Result(ENVIRONMENT, PACKAGE, DRIFT, changes=changes, notes=[note])
        return self._with_undo(result, self._undo.delete(files))

    def _not_installed(self, name: str, entry: PackageEntry) -> Result:
        """Return the result for a locked package that is absent."""
        if entry.optional:
            return Result(name, PACKAGE, SKIPPED, notes=["it is optional, and not installed"])
        make_optional = self._accept("add", "--optional", "--package", name)[0]
        notes = ["It is not installed. If it is needed only on some platforms, make it optional:", f"  {make_optional}"]
        # A package that follows the resolver's lock has to be removed there.
        accept = [] if entry.is_resolved else self._accept("remove", name)
        result = Result(name, PACKAGE, MISSING, notes=notes, accept=accept)
        return self._with_undo(result, self._undo.reinstall(name, _newest_version(entry)))

    def _check_installation(
        self, distribution: Distribution, entry: PackageEntry, listing: Listing | SwhidError | None
    ) -> Result:
        """Check an installation's version and platform, and then its files. `listing` is None if it was not hashed."""
        name = distribution.name
        version = _version_in_lock(entry, distribution, listing)
        platform = distribution.platform
        locked_ids = entry.versions.get(version, {})
        if version in entry.unbuilt and platform not in locked_ids:
            # This version has no wheel for some target, and was built here, so there is no id to compare with.
            entry = entry._replace(version_only=True)
            listing = None

        omits = entry.omits(version, platform)
        expected = None if entry.version_only else locked_ids.get(platform)
        actual = None if listing is None else id_without(raise_if_error(listing), omits)
        result = Result(name, PACKAGE, DRIFT, expected, actual)

        if actual is None and not entry.version_only:
            note = f"It can no longer be checked: {distribution.uncheckable_reason}."
            result = result._replace(notes=[note], accept=self._accept("remove", name))
            version_to_install = version if version in entry.versions else _newest_version(entry)
            return self._with_undo(result, self._undo.reinstall(name, version_to_install))

        if version not in entry.versions:
            locked_versions = list_some(sorted(entry.versions))
            note = f"Version {display(version)} is installed, but the lock has {locked_versions}."
            accept = [] if entry.is_resolved else self._accept("lock", name)
            result = result._replace(notes=[note], accept=accept)
            return self._with_undo(result, self._undo.reinstall(name, _newest_version(entry)))

        if expected is None and not entry.version_only:
            note = f"The platform {display(platform)} is not locked; the lock has {list_some(sorted(locked_ids))}."
            return result._replace(status=UNLOCKED, notes=[note], accept=self._accept("add", "--package", name))

        return self._check_files(distribution, entry, result, omits)

    def _check_files(self, distribution: Distribution, entry: PackageEntry, result: Result, omits: Omits) -> Result:
        """Check a locked build for modified files, for unowned files among its own, and for files that shadow it."""
        strays = self._unexempt_strays(distribution, entry)
        shadowing_files = self._inventory.shadowing_files(distribution)
        shared_changes = []
        if not entry.version_only:
            shared_changes = changed_shared_files(self._inventory, distribution, omits, self._lock)
        is_modified = result.actual != result.expected or bool(shared_changes)
        if not (is_modified or strays or shadowing_files):
            return result._replace(status=OK)

        undo_steps = []
        if strays or shadowing_files:
            undo_steps.append(self._undo.delete(strays + shadowing_files))
        if is_modified:
            reinstall = self._undo.reinstall(distribution.name, distribution.version)
            undo_steps.append(reinstall)
            result = self._explain_modification(distribution, result, omits, shared_changes)
            # A single command means pip. The commands for uv already start by cleaning its cache.
            if len(reinstall) == 1:
                clean_cache = command("uv", "cache", "clean", distribution.name)
                result = _with_notes(result, "If you use uv, clean its cache before reinstalling:", f"  {clean_cache}")

        if strays:
            result = _with_added_files(result, [path for _, path in strays], "No package owns the added files.")
        if result.changes and (strays or not result.accept):
            result = self._offer_exemption(result, force=is_modified)

        if shadowing_files:
            paths = [
                with_slashes(os.path.relpath(join(site, path), distribution.site)) for site, path in shadowing_files
            ]
            note = "The added files shadow this package, so Python imports them instead."
            # Nothing in the lock can accept a file that replaces the package on import.
            result = _with_added_files(result, paths, note)._replace(accept=[])
        return self._with_undo(result, *undo_steps)

    def _unexempt_strays(self, distribution: Distribution, entry: PackageEntry) -> list[SiteFile]:
        """Return the unowned files that count against a distribution, and remember those that it exempts."""
        is_exempt = exemption_matcher(entry)
        strays = []
        for path in self._inventory.stray_files(distribution):
            if is_exempt(path):
                self._exempt_strays.add(path)
            else:
                strays.append((distribution.site, path))
        return strays

    def _explain_modification(
        self, distribution: Distribution, result: Result, omits: Omits, shared_changes: list[Change]
    ) -> Result:
        """Add the modified files and the likely cause to the result for a build whose contents have changed.

        The lock has only one id for the whole build, so the files are identified by comparing them with RECORD.
        """
        name = distribution.name
        changes = []
        for change in distribution.differences_from_record():
            if distribution.payload.get(to_bytes(change.path)) not in omits:
                changes.append(change)
        conflicts = self._inventory.conflicts(distribution)
        overwritten = [change for change in changes if was_overwritten_by_other_owner(distribution, conflicts, change)]

        notes = [f"The version is the same ({display(distribution.version)}), but the files differ."]
        for change in overwritten[:_MAX_OWNER_NOTES]:
            owners = self._inventory.owners(distribution.site, to_bytes(change.path))
            notes.append(f"{display(change.path)} is owned by {' and '.join(owners)}")
        result = result._replace(changes=sorted(changes + shared_changes), notes=notes)
        if shared_changes or overwritten != changes:
            # Files were edited after installation. `add` would refuse them, so the caller offers to exempt them.
            return result

        relock = self._accept("add", "--force", "--package", name)
        check_version_only = self._accept("add", "--version-only", "--package", name)
        if overwritten:
            return _with_notes(
                result._replace(accept=relock), "After you accept this, either package's copy of the file will pass."
            )
        if distribution.was_built_from_source:
            return _with_notes(
                result._replace(accept=check_version_only),
                "It was built from source, and builds are not always reproducible.",
                "Warning: with --version-only, changes to its code are not detected.",
            )
        return _with_notes(
            result._replace(accept=relock),
            "The files match RECORD, so either RECORD was rewritten too or this is a different build.",
            "If its builds vary, you can check only its version, but changes to its code will not be detected:",
            f"  {check_version_only[0]}",
        )

    def _offer_exemption(self, result: Result, force: bool) -> Result:
        """Make the result's accept command exempt its changed files, unless they are too many for one command."""
        paths = [change.path for change in result.changes]
        if len(paths) > MAX_NAMED_FILES:
            return result._replace(accept=[])

        options = ["--force"] if force else []
        for path in paths:
            # A path outside site-packages is compared as it is. Any other is a pattern, so its wildcards are escaped.
            pattern = path if path.startswith("../") else literal_pattern(to_bytes(path)).removeprefix("/")
            options.append(f"--exempt={pattern}")
        result = result._replace(accept=self._accept("add", *options, "--package", result.name))
        warning = exemption_warning(paths)
        if warning:
            result = _with_notes(result, f"Warning: {warning}")
        return result

    def _accept(self, subcommand: str, *arguments: str) -> list[str]:
        """Return a swhid-ci command, followed by the one that stages the lock if the index is being checked."""
        commands = Commands(self._subject.project)
        python_option = [] if subcommand == "remove" else self._python_option
        accept = [commands.swhid_ci(subcommand, *python_option, *arguments)]
        if self._subject.staged:
            accept.append(commands.stage())
        return accept

    def _with_undo(self, result: Result, *steps: list[str]) -> Result:
        """Add the commands of all the steps to a result. If any step has no safe command, add advice instead."""
        if all(steps):
            return result._replace(undo=[line for step in steps for line in step])
        environment = self._inventory.environment
        if all(environment.may_change(site) for site in environment.sites):
            note = "To undo it, reinstall it from its original source."
        else:
            note = _NOT_THE_PROJECTS_NOTE
        return _with_notes(result, note)._replace(undo=[])


def _with_notes(result: Result, *notes: str) -> Result:
    return result._replace(notes=[*result.notes, *notes])


def _with_added_files(result: Result, paths: list[bytes], note: str) -> Result:
    added = [Change(to_text(path), "added") for path in paths]
    return result._replace(changes=[*result.changes, *added], notes=[*result.notes, note])


def _python_option(python: str | None, environment: Environment) -> list[str]:
    """Return the `--python` option that a suggested command needs to find the same environment, if it needs one."""
    # Under a hook, the environment was found through variables that the user's shell may not have.
    was_found_by_hook = "PRE_COMMIT" in os.environ and os.path.basename(environment.prefix) != ".venv"
    if python is None and not was_found_by_hook:
        return []
    path = environment.prefix
    if python and os.path.lexists(python):
        path = os.path.abspath(python)
    return ["--python", to_text(path_for_shell(os.fsencode(path)))]


def _version_in_lock(entry: PackageEntry, distribution: Distribution, listing: Listing | SwhidError | None) -> str:
    """Return the installed version as the lock spells it.

    The lock may have `2.1+cpu` where METADATA has just `2.1`. Only a matching id shows that they are the same build.
    """
    version = matching_version(entry.versions, distribution.version)
    platform = distribution.platform
    if listing is None or isinstance(listing, SwhidError):
        return version
    for locked_version, ids in entry.versions.items():
        if "+" in locked_version and metadata_version_matches(locked_version, version):
            actual = id_without(listing, entry.omits(locked_version, platform))
            if ids.get(platform) == actual:
                return locked_version
    return version


def _newest_version(entry: PackageEntry) -> str:
    return max(entry.versions, key=lambda version: version_order(version, "pypi"))
