"""Splits an entry's listing into components, keeping what the old entry knew that no manifest says."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from ..core.listing import FILE, Change, Listing, mode_of, name_of, swhid_of
from ..core.names import display, is_within, sample
from ..lockfile.copies import assembled, owner_finder, predecessors, unowned_files, with_files
from ..lockfile.model import DERIVED, Component, Identity, PathEntry, Split
from ..manifests.licences import from_files
from ..manifests.model import REST, Directory, Library
from ..manifests.stanzas import digests, statements_in
from ..manifests.survey import survey


class Draft(NamedTuple):
    """An entry as its files now are, before any upstream record is carried over."""

    entry: PathEntry
    files: Listing  # all of them, even under --no-files
    libraries: dict[str, Library]


def split(directory: Directory, whole: PathEntry, old: PathEntry | None) -> Draft:
    """`whole` stays as it is where there is no library, and no manifest to be corrected."""
    before = old.components if old else {}
    by_hand = {key: part for key, part in before.items() if "paths" in part.identity.by_hand}
    libraries = {key: Library(key, part.identity, part.paths) for key, part in by_hand.items()}
    earlier_warnings = len(directory.warnings)
    found = survey(directory)
    for key, part in before.items():  # a shallow clone has no trailers to read
        if part.identity.found_by == "subtree" and not _has_manifest(found.get(key)):
            found = {
                other: each
                for other, each in found.items()
                if _has_manifest(each) or not is_within(each.paths[0], part.base)
            }
            libraries[key] = Library(key, part.identity, part.paths)
    libraries |= {key: library for key, library in found.items() if key not in libraries}
    # With no file lists the entry needs an id of its own, and with an upstream it is proven whole.
    is_derived = whole.files is not None and not (old and old.proof)
    said = {name: _digests(directory, name) for name in directory.shared if is_derived}
    files = {name: entry for name, entry in directory.files.items() if name not in said}
    owner = owner_finder({key: library.paths for key, library in libraries.items()})
    owned: dict[str | None, Listing] = defaultdict(dict)
    for name, entry in files.items():
        owned[owner(name)][name] = entry
    if not owned.keys() - {None} and len(directory.warnings) == earlier_warnings:
        return Draft(whole, directory.files, {})

    components = {}
    for key in sorted({key for key in owned if key}.union(*said.values()) - {REST}):
        library = libraries.get(key) or Library(key, Identity(key), ())
        stanzas = {name: each[key] for name, each in said.items() if key in each}
        paths = tuple(path for path in library.paths if owned[key] and directory.has(path) and owner(path) == key)
        part = with_files(Component(library.identity, paths, None, None, stanzas), owned[key])
        if not paths and library.identity.found_by == "requirements" and key not in before:
            directory.warnings.append(
                f"found no files of {display(library.identity.label)} in {display(directory.path)}; "
                "if they are there, say which with `swhid-ci add PATH --purl PURL`"
            )
        components[key] = part if whole.files is not None else part._replace(files=None)
    earlier = predecessors(before, components)
    for key, part in components.items():
        if key in libraries:
            components[key] = part._replace(
                identity=_identity(directory, libraries[key], part, before.get(earlier.get(key, REST)))
            )
    parts = Split(components, {name: each[REST] for name, each in said.items()})
    whole = whole._replace(swhid=DERIVED, files=files) if is_derived else whole
    return Draft(whole._replace(split=parts), directory.files, libraries)


def _has_manifest(library: Library | None) -> bool:
    return library is not None and library.identity.found_by != "folder"


def _digests(directory: Directory, name: bytes) -> dict[str, str]:
    return digests(statements_in(name, directory.read(name) or b""), mode_of(directory.files.get(name, FILE)))


def _identity(directory: Directory, library: Library, part: Component, old: Component | None) -> Identity:
    found = library.identity._replace(purl=library.purl)
    if found.license is None:
        is_unchanged = old and old.swhid == part.swhid and "license" not in old.identity.by_hand
        found = found._replace(
            license=old.identity.license if old and is_unchanged else from_files(directory, part.paths)
        )
    if old and found.version and found.release == old.identity.release:  # a proof may have learnt these
        found = found._replace(
            license=found.license or old.identity.license, supplier=found.supplier or old.identity.supplier
        )
    return _with_what_was_said(found, old.identity) if old else found


def _with_what_was_said(found: Identity, old: Identity) -> Identity:
    """What was given by hand holds until a manifest names another version."""
    if found.version not in (None, old.version) and not (found.commit and found.commit == old.commit):
        return found
    if "purl" in old.by_hand:
        found = found._replace(name=old.name, version=old.version, purl=old.purl, supplier=old.supplier)
    if "license" in old.by_hand:
        found = found._replace(license=old.license)
    return found._replace(by_hand=old.by_hand)


def taking(old: PathEntry, new: PathEntry, keys: Collection[str]) -> PathEntry:
    """The old entry, but with these components as the new one has or lacks them."""
    earlier = predecessors(old.components, new.components)
    taken = [key for key in new.components if key in keys or earlier.get(key) in keys]
    replaced = {*keys, *(earlier.get(key) for key in taken)}
    components = {key: part for key, part in old.components.items() if key not in replaced}
    for key in taken:
        part = new.components[key]
        components[key] = part._replace(
            stanzas={name: part.stanzas[name] for name in part.stanzas.keys() & old.manifests}
        )
    taken_files = {name for key in taken for name in new.components[key].files or ()}
    unowned = {name: node for name, node in unowned_files(old).items() if name not in taken_files}
    entry = assembled(old, unowned, components)
    return entry if entry.swhid == DERIVED else entry._replace(swhid=swhid_of(entry.files or {}))


def with_copy(entry: PathEntry, key: str | None, **fields: Any) -> PathEntry:
    """Set the identity or the upstream of a component, or of the entry itself."""
    if key is None or entry.split is None:
        return entry._replace(**fields)
    components = entry.components | {key: entry.components[key]._replace(**fields)}
    return entry._replace(split=entry.split._replace(components=components))


def captioned(
    entry: PathEntry, changes: Iterable[Change], newcomers: Mapping[str, Library] | None = None
) -> list[Change]:
    """Say of each change which component it is in."""
    if not entry.split:
        return list(changes)
    parts: dict[str, Component | Library] = {**(newcomers or {}), **entry.components}
    owner = owner_finder({key: part.paths for key, part in parts.items()})
    result = []
    for change in changes:
        name = name_of(change.path)
        if (key := None if name.startswith(b"../") else owner(name)) is None:
            result.append(change._replace(caption=""))
            continue
        identity, paths = parts[key].identity, parts[key].paths
        home = next((path + b"/" for path in paths if is_within(name, path) and not path.endswith(b".dist-info")), b"")
        caption = f"{display(identity.label)}: {display(name.removeprefix(home))}"
        result.append(change._replace(component=identity.name, caption=caption))
    return result


def news(old: PathEntry, new: PathEntry) -> Iterator[str]:
    """What became of each component, a line each."""
    earlier = predecessors(old.components, new.components)
    for key, part in sorted(new.components.items()):
        before = old.components[earlier[key]] if key in earlier else None
        if before and before.paths and not part.paths:
            yield f"  {display(before.identity.label)} is gone"
        elif part.paths and not (before and before.paths):
            yield f"  {display(part.identity.label)} is new"
        elif before and part.paths and before.identity.version != part.identity.version:
            yield f"  {bump(before.identity, part.identity)}"
        if before and before.proof and part.paths and not part.proof:
            yield f"  dropped the proof of {display(before.identity.label)}; `swhid-ci prove` makes a new one"
    for key in sorted(old.components.keys() - earlier.values()):
        if old.components[key].paths:
            yield f"  {display(old.components[key].identity.label)} is gone"


def bump(old: Identity, new: Identity) -> str:
    before, after = (display(each.shown_version or "(no version)") for each in (old, new))
    return f"{display(new.name)} {before} → {after}"


def unowned_note(path: bytes, entry: PathEntry) -> list[str]:
    unowned = sorted(unowned_files(entry)) if entry.components else []
    return [f"In {display(path)}, locked but in no library, and so not proven: {sample(unowned)}"] if unowned else []
