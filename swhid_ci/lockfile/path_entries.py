"""Reads a path entry, with its components and upstream records."""

from __future__ import annotations

from bisect import bisect_left

from ..core.listing import FILE, SUBMODULE, TREE, Listing, below, core_of, hex_of, node, swhid_of, type_of
from ..core.names import display, to_bytes, to_text
from .model import (
    DERIVED,
    IDENTICAL,
    PATCHED,
    PRUNED,
    RELATIONS,
    Component,
    Identity,
    PatchedFile,
    PathEntry,
    Proof,
    Split,
    beside,
    why_unfit,
)
from .own_yaml import Block
from .syntax import Malformed, Value
from .values import files_in, path_in, paths_of, patterns_of, section_of, source_of, swhid_in, text_of, texts_of

_MODES = ("100644", "100755", "120000", "160000")


_UPSTREAM_KEYS = ("upstream", "ref", "relation", "reason", "patched", "patches", "namespace")
_IDENTITY_KEYS = ("name", "version", "purl", "license", "supplier", "origin", "commit", "found-by", "by-hand")
_DOES_NOT_FOLD = "does not fold to {}'s swhid, so the lock is corrupt or was edited"


def read_path_entry(path: bytes, value: Value, check_folds: bool, outline: bool) -> PathEntry:
    is_split = "components" in value.mapping()
    optional = ["swhid", "exclude", "mode", "files", "components", "manifests", *_UPSTREAM_KEYS, *_IDENTITY_KEYS]
    fields = value.fields(["source"] if is_split else ["swhid", "source"], optional)
    swhid = swhid_in(fields["swhid"], "dir", "cnt") if "swhid" in fields else DERIVED
    is_file = type_of(swhid) == "cnt"
    for key in ("files", "components") if is_file else ("mode",):
        if key in fields:
            raise fields[key].error(f"does not apply to a {'file' if is_file else 'directory'}")
    if "manifests" in fields and swhid != DERIVED:
        raise fields["manifests"].error("needs components with file lists")
    outline = outline and source_of(fields) == "git" and "exclude" not in fields
    if outline and not is_split and _is_outlined(fields):
        return PathEntry(swhid, "git", (), {}, _proof(value, swhid, {}))
    files = files_in(fields["files"]) if "files" in fields else {} if swhid == DERIVED else None
    if is_file:
        mode = fields["mode"].choice(*_MODES[:3]).encode() if "mode" in fields else FILE
        files = {b"": node(mode, hex_of(swhid))}
    split = _split(path, fields, files, check_folds, outline and swhid == DERIVED) if is_split else None
    if check_folds and swhid != DERIVED and files is not None and swhid_of(files) != swhid:
        raise fields["files"].error(_DOES_NOT_FOLD.format("the entry"))
    identity = _identity(fields, to_text(path)) if fields.keys() & _IDENTITY_KEYS else None
    proof = _proof(value, swhid, files)
    return PathEntry(swhid, source_of(fields), patterns_of(fields, "exclude"), files, proof, identity, split)


def _is_outlined(fields: dict[str, Value]) -> bool:
    """A submodule's checkout is checked too, so a list with one in it must be read."""
    block = fields.get("files")
    is_directory = "swhid" in fields and type_of(fields["swhid"].text()) == "dir"
    return is_directory and isinstance(block, Block) and not block.holds(f" {SUBMODULE.decode()} ")


def _split(path: bytes, fields: dict[str, Value], files: Listing | None, check_folds: bool, outline: bool) -> Split:
    """Adds the components' files to `files`."""
    manifests = _digests(fields, "manifests")
    for name in manifests:
        if reason := why_unfit(beside(path, name)):
            raise Malformed(fields["manifests"].line, f"the manifest {display(name[:200])} {reason}")
    components, listed = {}, section_of(fields, "components")
    claims = {key: paths_of(value.mapping(), "paths") for key, value in listed}
    claimed = sorted(each for paths in claims.values() for each in paths) if outline else []
    for key, value in listed:
        paths = claims[key]
        is_one_tree = outline and _is_one_tree(paths, claimed) and _is_outlined(value.mapping())
        components[key] = part = _component(key, value, paths, files is not None, check_folds, is_one_tree)
        if check_folds and not part.stanzas.keys() <= manifests.keys():
            raise value.error("has a stanza of a manifest that its entry lacks")
        if files is not None and part.files:
            if check_folds and (repeated := files.keys() & part.files.keys()):
                raise value.error(f"repeats {display(min(repeated))}")
            files |= part.files
    return Split(components, manifests)


def _is_one_tree(paths: tuple[bytes, ...], claimed: list[bytes]) -> bool:
    """Whether it is one path, with none of the sorted `claimed` inside it."""
    if len(paths) != 1 or not paths[0]:
        return False
    return bisect_left(claimed, paths[0] + b"/") == bisect_left(claimed, paths[0] + b"0")  # the byte after "/"


def _component(
    key: str, value: Value, paths: tuple[bytes, ...], is_listed: bool, check_folds: bool, outline: bool
) -> Component:
    fields = value.fields([], ["paths", "swhid", "stanzas", *["files"] * is_listed, *_UPSTREAM_KEYS, *_IDENTITY_KEYS])
    if fields.keys() & {"paths", "swhid", "files", "upstream"}:
        value.fields(["paths", "swhid", *["files"] * is_listed], fields)
    swhid = swhid_in(fields["swhid"], "dir", "cnt", "rev") if paths else None
    files: Listing | None = {} if is_listed else None
    if "files" in fields:
        files = {paths[0] + b"/": node(TREE, hex_of(swhid or ""))} if outline else files_in(fields["files"])
    proof = _proof(value, swhid or "", files)
    part = Component(_identity(fields, key), paths, swhid, files, _digests(fields, "stanzas"), proof)
    if check_folds and files and not outline:
        within = below(files, part.base)
        if len(within) != len(files) or swhid_of(within) != swhid:
            raise fields["files"].error(_DOES_NOT_FOLD.format("the component"))
    return part


def _digests(fields: dict[str, Value], key: str) -> dict[bytes, str]:
    return {to_bytes(name): value.text("[0-9a-f]{40}", "40 hex digits") for name, value in section_of(fields, key)}


def _identity(fields: dict[str, Value], default_name: str) -> Identity:
    name, version, purl, license, supplier, origin, commit, found_by = (
        text_of(fields, key) for key in _IDENTITY_KEYS[:-1]
    )
    by_hand = texts_of(fields, "by-hand")
    return Identity(name or default_name, version, purl, license, supplier, origin, commit, found_by, by_hand)


def _proof(value: Value, swhid: str, files: Listing | None) -> Proof | None:
    fields = value.mapping()
    if "upstream" not in fields:
        if stray := next((fields[key] for key in _UPSTREAM_KEYS if key in fields), None):
            raise stray.error("needs an upstream")
        return None
    if files is None:
        raise value.error("has an upstream but no files")
    pattern = r"swh:1:(dir|cnt):[0-9a-f]{40};origin=[^;\s]+(;(anchor|path|visit)=[^;\s]+)*"
    upstream = fields["upstream"].text(pattern, "a SWHID with an origin")
    patched = {b"" if key == "." else path_in(key, each): _patch(each) for key, each in section_of(fields, "patched")}
    relation = PATCHED if patched else IDENTICAL if core_of(upstream) == swhid else PRUNED
    if "relation" in fields:
        relation = fields["relation"].choice(*RELATIONS)
    ref, reason, namespace = (text_of(fields, key) for key in ("ref", "reason", "namespace"))
    return Proof(upstream, ref, relation, patched, reason, paths_of(fields, "patches"), namespace)


def _patch(value: Value) -> PatchedFile:
    fields = value.fields([], ["upstream", "mode", "cause", "reason"])
    has_upstream = "upstream" in fields and fields["upstream"].data is not None
    return PatchedFile(
        swhid_in(fields["upstream"], "cnt", "rev") if has_upstream else None,
        fields["mode"].choice(*_MODES).encode() if "mode" in fields else FILE,
        text_of(fields, "cause"),
        text_of(fields, "reason"),
    )
