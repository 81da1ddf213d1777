"""The Python ecosystem: finds, fetches and updates distributions that were vendored with pip, uv or `vendoring`.

Libraries are found by their `.dist-info` directories, by a requirements file, or by both. Neither always says which
modules belong to a library, so the remaining modules are assigned from the lock or by a guess.

A library's *key* identifies it within the vendored directory. It is the normalised name, preceded by the subdirectory
that the library is installed in, if any.
"""

from __future__ import annotations

import posixpath
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

from ...core.directories import directories_above
from ...core.listing import Listing
from ...core.names import display, join, to_bytes
from ...core.versions import is_same_version
from ...ecosystem_base.bumps import Bump
from ...ecosystem_base.ecosystem import Description, Ecosystem, VendoredPath
from ...ecosystem_base.model import Directory, Library
from ...ecosystem_base.survey import is_mostly_libraries
from ...lockfile.copies import Copy, owner_finder
from ...lockfile.model import Component, Identity
from ...project.contents import Contents
from . import dist_info, modules, required_libraries, vendoring

if TYPE_CHECKING:
    from ...ecosystem_base.releases import Fetched, Release, ReleaseRequest


class Python(Ecosystem):
    """Python distributions. `Ecosystem` documents the methods."""

    def vendored_paths(self, project: Directory) -> Iterator[VendoredPath]:
        from .vendor_directories import pinned_directories, vendoring_destinations

        candidates = {
            posixpath.dirname(path)
            for path in project.directories_containing(b"METADATA")
            if path.endswith(b".dist-info")
        }
        candidates.update(
            project.directories_containing(b"vendor.txt"), project.directories_containing(b"vendored.txt")
        )
        candidates.discard(b"")  # never the whole project
        paths = {path for path in candidates if is_mostly_libraries(project.within(path), self)}
        paths.update(pinned_directories(project), vendoring_destinations(project))
        return (VendoredPath(path, is_one_library=False) for path in sorted(paths))

    def libraries(self, directory: Directory) -> Iterable[Library]:
        return _assign_remaining_modules(directory, _declared_libraries(directory))

    def describe(self, directory: Directory, path: bytes) -> Description | None:
        from . import hand_copies

        return hand_copies.describe(directory, path)

    def libraries_with_own_manifest(self, directory: Directory) -> Iterable[Library]:
        return dist_info.libraries(directory)

    def paths_in_releases(
        self, directory: Directory, taken: Mapping[str, tuple[bytes, ...]], releases: Mapping[str, Listing]
    ) -> dict[str, set[bytes]]:
        from . import wheel_modules

        return wheel_modules.assign_paths(directory, taken, releases)

    def fetch(self, batch: Sequence[ReleaseRequest], scratch: str) -> Fetched:
        from . import client

        return client.fetch(batch, scratch)

    def versions(self, request: ReleaseRequest, scratch: str) -> list[str]:
        from . import client

        return client.versions(request, scratch)

    def identify_release(self, release: Release) -> Identity | None:
        from ...provenance.upstreams.archive_manifests import find_unique_file, read_package_manifest, top_level_path

        manifest = find_unique_file(release, rb"[^/]+\.dist-info/METADATA") or top_level_path(release, b"PKG-INFO")
        return read_package_manifest(release, manifest, "pypi", dist_info.parse_identity)

    def release_variant(self, copy: Copy, contents: Contents) -> str | None:
        """Return the tags of the wheel that a copy was installed from, if its `.dist-info/WHEEL` file has them."""
        from ...entries.packages.payload import platform_key

        for name, node in (copy.files or {}).items():
            if name.endswith(b".dist-info/WHEEL") and name.count(b"/") == 1:
                tags = platform_key(contents.of(join(copy.root, name), node) or b"")
                return tags if "-" in tags else None
        return None

    def update_commands(self, bump: Bump) -> list[str]:
        identity = bump.copy.identity
        if identity.found_by == "requirements":
            return _vendoring_commands(bump)
        if not (identity.purl or "").startswith("pkg:pypi/"):
            return []  # pip would install an unrelated package that has the same name in the index
        requirement = f"{identity.name}=={bump.to}" if bump.to else identity.name
        install = (
            "python",
            "-m",
            "pip",
            "install",
            "--upgrade",
            "--no-deps",
            "--target",
            bump.directory_name,
            requirement,
        )
        return [bump.run_in_entry_parent(install)]

    def set_pinned_version(self, manifest: str, name: str, version: str) -> str | None:
        """Replace the version in a line such as `idna[all] == 3.7  # comment`, if exactly one line pins the library.

        A line with hashes does not match, because they would be wrong for the new version.
        """
        before_version = rf"[ \t]*{modules.name_pattern(name)}[ \t]*(?:\[[^\]\n]*\][ \t]*)?===?[ \t]*"
        after_version = r"[ \t]*(?:[;#][^\\\n]*)?\r?$"  # an optional marker or comment, with no line continuation
        pin = rf"(?im)^({before_version})[\w.!+]+(?={after_version})"
        text, replacements = re.subn(pin, lambda match: match[1] + version, manifest)
        return text if replacements == 1 else None


def _vendoring_commands(bump: Bump) -> list[str]:
    """Return the commands that update a library with `vendoring`, or none if it does not manage the directory."""
    settings = vendoring.settings_for(bump.directory)
    if not settings.destination:
        return []
    name = bump.copy.identity.name
    sync = bump.run_in(settings.project_root, ("vendoring", "sync", "."))
    if bump.to:
        return [f"# pin {display(name)}=={display(bump.to)} in the requirements file, then:", sync]
    return [bump.run_in(settings.project_root, ("vendoring", "update", ".", name)), sync]


# The libraries that the manifests declare.


def _declared_libraries(directory: Directory) -> list[Library]:
    """Return the libraries that have a `.dist-info` directory, and then those that are only in a requirements file."""
    installed = list(dist_info.libraries(directory))
    required = {library.key: library for library in required_libraries.libraries(directory)}
    libraries = []
    for library in installed:
        if library.key in required:
            libraries.append(_merge_with_requirement(directory, library, required.pop(library.key)))
        else:
            libraries.append(library)

    installed_owner = owner_finder({library.key: library.paths for library in installed})
    for library in required.values():
        unowned_paths = tuple(path for path in library.paths if installed_owner(path) is None)
        libraries.append(library._replace(paths=unowned_paths))
    return libraries


def _merge_with_requirement(directory: Directory, installed: Library, required: Library) -> Library:
    """Combine the files and licence from a `.dist-info` with the version, hashes and index from a requirement."""
    identity = installed.identity
    pinned_version = required.identity.version
    if pinned_version and not is_same_version(pinned_version, identity.version or ""):
        directory.warnings.append(
            f"{display(directory.path)}: the requirements file pins {display(identity.name)} "
            f"{display(pinned_version)}, but version {display(identity.version or '')} is vendored; vendor it again"
        )
        identity = identity._replace(version=pinned_version)
    ecosystem = required.ecosystem if installed.ecosystem else None  # it is from PyPI only if both say so
    return required._replace(identity=identity, paths=installed.paths, ecosystem=ecosystem)


# The modules that neither a library's name nor its RECORD accounts for.


def _assign_remaining_modules(directory: Directory, libraries: list[Library]) -> list[Library]:
    """Return the libraries with their other modules added.

    A locked library keeps its locked paths, because `prove` may have taken them from its wheel. Only the modules of a
    new library are guessed.
    """
    locked_paths = {}
    new_keys = set()
    for library in libraries:
        if library.key in directory.locked:
            locked_paths[library.key] = _paths_to_keep(directory.locked[library.key], library)
        else:
            new_keys.add(library.key)
    libraries = _add_paths(directory, libraries, locked_paths)
    if not new_keys:
        return libraries

    libraries = _add_paths(directory, libraries, _top_level_txt_paths(directory, new_keys))
    guesses = modules.find_by_prefix(directory, {library.key: library.paths for library in libraries})
    return _add_paths(directory, libraries, {key: paths for key, paths in guesses.items() if key in new_keys})


def _paths_to_keep(locked: Component, library: Library) -> Iterable[bytes]:
    """Return the locked paths that still belong to a library."""
    if locked.identity.found_by != library.identity.found_by:
        return ()
    has_dist_info = any(path.endswith(b".dist-info") for path in library.paths)
    if has_dist_info and locked.identity.version != library.identity.version:
        return ()  # an installer leaves the old release's modules behind, and RECORD lists the new release's
    return locked.paths


def _top_level_txt_paths(directory: Directory, keys: set[str]) -> dict[str, set[bytes]]:
    """Return the modules that the `top_level.txt` files of these libraries list, by library key."""
    paths_by_key = {}
    # A key is the library's name, below the directory that it is installed in.
    for install_root in {posixpath.dirname(key) for key in keys}:
        for name, paths in modules.find_by_top_level_txt(directory, to_bytes(install_root)).items():
            key = posixpath.join(install_root, name)
            if key in keys:
                paths_by_key[key] = paths
    return paths_by_key


def _add_paths(directory: Directory, libraries: list[Library], extra: Mapping[str, Iterable[bytes]]) -> list[Library]:
    """Add to each library those of its `extra` paths that exist, and that are neither in a library nor contain one."""
    owner = owner_finder({library.key: library.paths for library in libraries})
    library_parents = directories_above(path for library in libraries for path in library.paths)
    extended = []
    for library in libraries:
        paths = set(library.paths)
        for path in extra.get(library.key, ()):
            if directory.has(path) and owner(path) is None and path not in library_parents:
                paths.add(path)
        extended.append(library._replace(paths=tuple(sorted(paths))))
    return extended


ECOSYSTEM = Python()
