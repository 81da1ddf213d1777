"""Assigns extra paths to a library when its release shows that they belong to it.

A manifest such as pip's `vendor.txt` lists packages, but not their files. A library is first matched to its paths by
name, so the `setuptools` wheel gets `setuptools/`. Only the release shows that `pkg_resources/` is part of it too.

A component is one library's part of a lock entry such as `_vendor/`. The entry's files stay the same, and only their
division into components changes. `prove`, `audit` and `review` use this module.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import replace

from ..core.ecosystems import METADATA_SUFFIXES, info_for_found_by
from ..core.identifiers import Swhid
from ..core.listing import Listing
from ..core.names import join, to_text
from ..ecosystem_base.ecosystem import ecosystem_of
from ..ecosystem_base.model import Directory
from ..ecosystem_base.releases import Release
from ..lockfile.copies import owner_finder, with_files
from ..lockfile.model import PRUNED, Component, PathEntry, Proof
from ..project.contents import Contents

PathsByComponent = Mapping[str, Collection[bytes]]  # paths within an entry, by component key


def extendable_components(entry: PathEntry) -> dict[str, Component]:
    """Return the components that may be given extra paths.

    Their ecosystem's manifests must be of a kind that does not list all files, and the user must not have set their
    paths.
    """
    if not entry.files or entry.proof:
        return {}
    components = {}
    for key, component in entry.components.items():
        identity = component.identity
        if info_for_found_by(identity.found_by).unlisted_code and "paths" not in identity.by_hand:
            components[key] = component
    return components


def confirmed_paths(entry: PathEntry) -> dict[str, tuple[bytes, ...]]:
    """Return the paths that cannot be reassigned, by component key.

    Components that were only guessed from their files are omitted, because a release may claim their paths.
    """
    paths = {}
    for key, component in entry.components.items():
        identity = component.identity
        if identity.has_manifest or identity.by_hand or identity.origin or component.proof:
            paths[key] = component.paths
    return paths


def paths_in_releases(
    contents: Contents, path: bytes, entry: PathEntry, releases: Mapping[str, Release]
) -> PathsByComponent:
    """Return the paths in the entry at `path` that are in a component's release, but belong to no library yet."""
    ecosystem_by_key = {}
    for key, component in extendable_components(entry).items():
        if key in releases:
            ecosystem_by_key[key] = ecosystem_of(component.identity)

    directory = Directory(contents, path, entry.files or {}, [])
    extra_paths: dict[str, set[bytes]] = {}
    for ecosystem in set(ecosystem_by_key.values()):
        release_files = {key: releases[key].files for key in ecosystem_by_key if ecosystem_by_key[key] is ecosystem}
        extra_paths |= ecosystem.paths_in_releases(directory, confirmed_paths(entry), release_files)
    return extra_paths


def gained_paths(old: PathEntry, new: PathEntry) -> PathsByComponent:
    """Return the paths that each component has in the new entry, and that belonged to no library in the old entry."""
    old_owner_of = owner_finder(confirmed_paths(old))
    old_components = extendable_components(old)
    gained = {}
    for key, component in extendable_components(new).items():
        if key not in old_components:
            continue
        old_paths = old_components[key].paths
        if old_paths and set(old_paths).isdisjoint(component.paths):  # it was moved, not extended
            continue
        paths = set()
        for path in component.paths:
            if not old_owner_of(path) and not to_text(path).endswith(METADATA_SUFFIXES):
                paths.add(path)
        if paths:
            gained[key] = paths
    return gained


def with_extra_paths(entry: PathEntry, extra_paths: PathsByComponent) -> PathEntry:
    """Return the entry with the extra paths assigned to their components.

    A guessed component is removed if any of its files is reassigned.
    """
    if not extra_paths or not entry.split:
        return entry
    extendable = extendable_components(entry)
    current_owner_of = owner_finder(confirmed_paths(entry))
    new_owner_of = owner_finder({key: paths for key, paths in extra_paths.items() if key in extendable})

    extra_files: dict[str, Listing] = defaultdict(dict)
    reassigned = set()
    for name, node in (entry.files or {}).items():
        new_owner = new_owner_of(name)
        if new_owner and not current_owner_of(name):
            extra_files[new_owner][name] = node
            reassigned.add(name)

    extended = {}
    for key, component in extendable.items():
        if extra_paths.get(key) and (component.paths or extra_files[key]):
            extended[key] = _extend_component(component, extra_paths[key], extra_files[key])
    if not extended:
        return entry

    kept = {
        key: component for key, component in entry.components.items() if reassigned.isdisjoint(component.files or ())
    }
    return entry._replace(split=entry.split._replace(components=kept | extended))


def _extend_component(component: Component, paths: Collection[bytes], files: Listing) -> Component:
    """Return the component with these paths and their files added."""
    all_paths = tuple(sorted({*component.paths, *paths}))
    all_files = (component.files or {}) | files
    extended = with_files(component._replace(paths=all_paths), all_files)
    if component.proof and component.base:
        extended = extended._replace(proof=_rebase_on_entry(component.proof, component.base))
    return extended


def _rebase_on_entry(proof: Proof, base: bytes) -> Proof:
    """Rewrite a proof whose paths are relative to `base`, so that they are relative to the entry.

    A component with one path names its files relative to that path. Once it has several, it names them relative to
    its entry.
    """
    swhid = Swhid.parse(proof.swhid)
    if swhid.anchor:
        old_path = swhid.path or b""
        new_path = b""
        if old_path.endswith(b"/" + base):
            new_path = old_path.removesuffix(base).rstrip(b"/")
        swhid = replace(swhid.anchor, origin=swhid.origin, anchor=swhid.anchor, path=new_path or b"/")
    patched = {join(base, name): patch for name, patch in proof.patched.items()}
    relation = proof.relation if patched else PRUNED
    return proof._replace(swhid=str(swhid), relation=relation, patched=patched)
