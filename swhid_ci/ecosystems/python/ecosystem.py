"""The answers of pip, uv and `vendoring`."""

from __future__ import annotations

import posixpath
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

from ...core.listing import Listing
from ...core.names import display, join, normalise_package_name
from ...core.versions import is_same_version
from ...ecosystem_base.bumps import Bump
from ...ecosystem_base.ecosystem import Description, Ecosystem, VendoredPath
from ...ecosystem_base.model import Directory, Library
from ...ecosystem_base.survey import is_mostly_libraries
from ...lockfile.copies import Copy, owner_finder
from ...lockfile.model import Identity
from ...project.contents import Contents
from . import dist_info, requirements, vendoring, wheel_modules
from .other_modules import with_other_modules

if TYPE_CHECKING:
    from ...ecosystem_base.releases import Fetched, Release, ReleaseRequest


class Python(Ecosystem):
    def vendored_paths(self, project: Directory) -> Iterator[VendoredPath]:
        from .places import pinned_folders, vendorings_destinations

        suspects = {posixpath.dirname(info) for info in project.holding(b"METADATA") if info.endswith(b".dist-info")}
        suspects |= {*project.holding(b"vendor.txt"), *project.holding(b"vendored.txt")}
        folders = {folder for folder in suspects - {b""} if is_mostly_libraries(project.within(folder), self)}
        folders |= {*pinned_folders(project), *vendorings_destinations(project)}
        return (VendoredPath(folder, is_one_library=False) for folder in sorted(folders))

    def libraries(self, directory: Directory) -> Iterable[Library]:
        return with_other_modules(directory, list(self._as_manifests_say(directory)))

    def _as_manifests_say(self, directory: Directory) -> Iterator[Library]:
        """A dist-info knows the files and the licence; a requirement, where they should have come from."""
        installed = list(dist_info.libraries(directory))
        required = {each.key: each for each in requirements.libraries(directory)}
        for each in installed:
            yield _as_required(directory, each, required.pop(each.key)) if each.key in required else each
        owner = owner_finder({each.key: each.paths for each in installed})
        for each in required.values():
            yield each._replace(paths=tuple(path for path in each.paths if owner(path) is None))

    def describe(self, directory: Directory, place: bytes) -> Description | None:
        from .describing import describe

        return describe(directory, place)

    def libraries_with_own_manifest(self, directory: Directory) -> Iterable[Library]:
        return dist_info.libraries(directory)

    def paths_in_releases(
        self, directory: Directory, taken: Mapping[str, tuple[bytes, ...]], releases: Mapping[str, Listing]
    ) -> dict[str, set[bytes]]:
        return wheel_modules.paths_in_wheels(directory, taken, releases)

    def fetch(self, batch: Sequence[ReleaseRequest], scratch: str) -> Fetched:
        from . import client

        return client.fetch(batch, scratch)

    def versions(self, wanted: ReleaseRequest, scratch: str) -> list[str]:
        from . import client

        return client.versions(wanted, scratch)

    def identify_release(self, release: Release) -> Identity | None:
        from ...provenance.upstreams.held_manifests import at_the_top, only_file, package_named_in

        manifest = only_file(release, rb"[^/]+\.dist-info/METADATA") or at_the_top(release, b"PKG-INFO")
        return package_named_in(release, manifest, "pypi", dist_info.identity_in)

    def release_variant(self, copy: Copy, contents: Contents) -> str | None:
        """An installed wheel has its tags."""
        from ...entries.packages.payload import platform_key

        for name, node in (copy.files or {}).items():
            if name.endswith(b".dist-info/WHEEL") and name.count(b"/") == 1:
                tags = platform_key(contents.of(join(copy.root, name), node) or b"")
                return tags if "-" in tags else None
        return None

    def update_commands(self, bump: Bump) -> list[str]:
        identity = bump.copy.identity
        if identity.found_by == "requirements":
            return _with_vendoring(bump)
        if not (identity.purl or "").startswith("pkg:pypi/"):  # pip would take the index's namesake
            return []
        wanted = f"{identity.name}=={bump.to}" if bump.to else identity.name
        pip = ("python", "-m", "pip", "install", "--upgrade", "--no-deps", "--target", bump.folder, wanted)
        return [bump.beside_the_entry(pip)]

    def set_pinned_version(self, manifest: str, name: str, version: str) -> str | None:
        spelled = "[-_.]+".join(map(re.escape, normalise_package_name(name).split("-")))
        pin = rf"(?im)^([ \t]*{spelled}[ \t]*(?:\[[^\]\n]*\][ \t]*)?===?[ \t]*)[\w.!+]+(?=[ \t]*(?:[;#][^\\\n]*)?\r?$)"
        text, found = re.subn(pin, lambda line: line[1] + version, manifest)
        return text if found == 1 else None


def _as_required(directory: Directory, installed: Library, required: Library) -> Library:
    name, version, pinned = installed.identity.name, installed.identity.version, required.identity.version
    if pinned and not is_same_version(pinned, version or ""):
        directory.warnings.append(
            f"{display(directory.path)} requires {display(name)} {display(pinned)}, but holds "
            f"{display(version or '')}; vendor it again"
        )
        version = pinned
    identity = installed.identity._replace(version=version)
    return required._replace(
        identity=identity, paths=installed.paths, ecosystem=installed.ecosystem and required.ecosystem
    )


def _with_vendoring(bump: Bump) -> list[str]:
    """No line where that tool does not manage the directory."""
    settings, name = vendoring.settings_for(bump.directory), bump.copy.identity.name
    if not settings.destination:
        return []
    sync = bump.run_in(settings.home, ("vendoring", "sync", "."))
    if bump.to:
        return [f"# pin {display(name)}=={display(bump.to)} in the requirements file, then:", sync]
    return [bump.run_in(settings.home, ("vendoring", "update", ".", name)), sync]


ECOSYSTEM = Python()
