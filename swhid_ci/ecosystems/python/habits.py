"""What pip, uv and `vendoring` do to a wheel as they copy it."""

from __future__ import annotations

import csv
import posixpath
import re

from ...core.ecosystems import is_receipt
from ...core.listing import FILE, Listing, mode_of
from ...core.names import join, to_bytes, to_text
from ...lockfile.copies import Copy
from ...manifests.model import Directory
from ...recipes.building import Build
from ...recipes.habits import Habits, Restated, ToolChoices, ToolRules
from ...recipes.model import Recipe
from ...recipes.sources import is_licence
from ...upstreams.releases import Release
from . import vendoring

_SIGNATURES = (b"RECORD.jws", b"RECORD.p7s")  # no installer writes one


class _Choices(ToolChoices):
    def explains(self, name: bytes) -> bool:
        """`vendoring` copies a wheel's licence files beside its code, under whatever names they have now."""
        step = self.now.steps.get(name)
        if not (step and is_licence(name)) or name in self.build.files:
            return False
        return not step.differs and is_licence(step.source or b"") and mode_of(step.node) == FILE


class PythonHabits(Habits):
    choices = _Choices

    def rules(self, directory: Directory) -> ToolRules | None:
        settings = vendoring.settings_for(directory)
        return ToolRules(settings.patches, settings.namespace, settings.substitutions) if settings.destination else None

    def module_home(self, copy: Copy) -> bytes | None:
        return join(copy.entry, posixpath.dirname(to_bytes(copy.key))) if copy.key else None

    def is_sound_receipt(self, name: bytes, data: bytes, release: Release, place: bytes) -> bool:
        return join(place, posixpath.dirname(name) + b"/METADATA") in release.files

    def is_faithful(self, name: bytes, build: Build, now: Recipe) -> bool:
        if posixpath.basename(name) == b"RECORD":
            return _lists_only_the_wheel(name, now)
        return posixpath.basename(name) not in _SIGNATURES

    def may_drop_receipt(self, name: bytes, files: Listing) -> bool:
        """With its dist-info, whose name has the old version in it."""
        info = posixpath.dirname(name) + b"/"
        return not any(each.startswith(info) for each in files)

    def objection_to_bump(self, change: Restated) -> str | None:
        old, new = change.old.identity.version or "", change.new.identity.version or ""
        if change.manifest.endswith(b".json"):
            is_same = change.before.replace(old, new) == change.after
        else:
            is_same = _without_release(change.before, old) == _without_release(change.after, new)
        return None if is_same else super().objection_to_bump(change)


def _without_release(requirement: str, version: str) -> str:
    """pip checks the hashes as it fetches the release. That there are some must stay."""
    unpinned = requirement.replace(f"=={version}", "==", 1)
    return re.sub(r"(?:--hash=?\w+:[0-9a-fA-F]+)+", "--hash", unpinned)


def _lists_only_the_wheel(name: bytes, now: Recipe) -> bool:
    """An uninstaller deletes whatever it lists."""
    if (paths := _paths_in(now.ours(name) or b"")) is None:
        return False
    site = join(now.place, posixpath.dirname(posixpath.dirname(name)))
    data = {posixpath.basename(path) for path in now.release.files if path.partition(b"/")[0].endswith(b".data")}
    others = (path for path in paths if join(site, path) not in now.release.files)
    return all(_is_the_installers(path) or posixpath.basename(path) in data for path in others)


def _paths_in(record: bytes) -> list[bytes] | None:
    try:
        return [to_bytes(row[0]) for row in csv.reader(to_text(record).splitlines()) if row]
    except csv.Error:
        return None


def _is_the_installers(path: bytes) -> bool:
    return is_receipt(path) or posixpath.basename(posixpath.dirname(path)) in (b"__pycache__", b"bin", b"Scripts")
