"""From a lock's model to its text. The same model always gives the same bytes, whichever PyYAML is there.

Each entry ends with a key that reading requires, so that a lock cut off inside one is never taken for whole.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from ..core.listing import FILE, Listing, mode_of
from ..core.names import git_quote, to_bytes, to_text
from .copies import unowned_files
from .model import (
    DERIVED,
    IMPORTS,
    PATCH_FILE,
    Component,
    Each,
    Identity,
    Lock,
    PackageEntry,
    PathEntry,
    Proof,
    RepositoryEntry,
)
from .syntax import HEADER

_PLAIN = re.compile(r"[A-Za-z_][\w./@+=;%~,()-]*(?:[ :][\w./@+=;%~,()-]+)*", re.ASCII)
_YAML_WORDS = {"y", "n", "yes", "no", "on", "off", "true", "false", "null"}
_LONGEST_SIMPLE_KEY = 1000  # YAML's limit is 1024


def render_lock(lock: Lock) -> str:
    lines = [HEADER, f"version: {format_needed(lock)}"]
    if lock.all_packages:
        lines.append("all-packages: true")
    if lock.each:
        lines += ["each:", *(f"  - {_each(path, each)}" for path, each in sorted(lock.each.items()))]
    if resolver := lock.resolver:
        lines += ["resolver:", f"  file: {_path(resolver.path)}", f"  platforms: {_patterns(resolver.platforms)}"]
        lines += [f"  python-versions: {_patterns(resolver.pythons)}", *["  unused:"] * bool(resolver.unused)]
        lines += [f"    - {_quoted(pin)}" for pin in resolver.unused]
    if sources := [
        f"  {_scalar(name)}: {_quoted(each.url)}" for name, each in sorted(lock.packages.items()) if each.url
    ]:
        lines += ["package-sources:", *sources]
    sections = {
        "paths": [(_path(path), _path_entry(entry)) for path, entry in sorted(lock.paths.items())],
        "repositories": [(_path(path), _repository(entry)) for path, entry in sorted(lock.repositories.items())],
        "packages": [(_scalar(name), _package(entry)) for name, entry in sorted(lock.packages.items())],
    }
    for section, entries in sections.items():
        if entries:
            lines.append(f"{section}:")
        for key, body in entries:
            lines += [_key(key, "  "), *_indented(body, "    ")]
    return "\n".join(lines) + "\n"


def format_needed(lock: Lock) -> int:
    """Format 1 wherever it will do, so that a team on an older pinned hook is not forced along."""
    has_new_keys = any(entry != PackageEntry(entry.versions, entry.optional) for entry in lock.packages.values())
    has_new_keys |= any(each.own for each in lock.each.values())
    return 2 if lock.resolver or has_new_keys or any(map(_is_beyond_format_1, lock.paths.values())) else 1


def _is_beyond_format_1(entry: PathEntry) -> bool:
    proof = entry.proof
    return bool(
        entry.split
        or entry.identity
        or (proof and (proof.patches or proof.namespace or ";origin=pkg:" in proof.swhid))
        or (proof and any(patch.cause in (IMPORTS, PATCH_FILE) for patch in proof.patched.values()))
    )


def _indented(lines: Iterable[str], indent: str = "  ") -> Iterator[str]:
    return (line and indent + line for line in lines)


def _quoted(text: str) -> str:
    def escape(char: str) -> str:
        if char in '"\\':
            return "\\" + char
        code = ord(char)
        if 0xD800 <= code <= 0xDFFF:  # an argument that was not UTF-8; YAML has no way to write it
            return "?"
        # A fixed set, as str.isprintable changes with Python's Unicode tables.
        is_unsafe = code < 0x20 or 0x7F <= code <= 0xA0 or 0x2000 <= code <= 0x206F or 0xFEFF <= code <= 0xFFFF
        return f"\\u{code:04x}" if is_unsafe else char

    return '"' + "".join(map(escape, text)) + '"'


def _scalar(text: str) -> str:
    return text if _PLAIN.fullmatch(text) and text.lower() not in _YAML_WORDS else _quoted(text)


def _path(path: bytes) -> str:
    """YAML cannot hold invalid UTF-8, so such a path goes in as git would quote it."""
    text = to_text(path)
    needs_git_quotes = text.startswith('"') or re.search("[\udc80-\udcff]", text)
    return _scalar(git_quote(path).decode() if needs_git_quotes else text or ".")


def _key(key: str, indent: str) -> str:
    return f"{indent}{key}:" if len(to_bytes(key)) < _LONGEST_SIMPLE_KEY else f"{indent}? {key}\n{indent}:"


def _optional(**values: str | None) -> Iterator[str]:
    return (f"{key.replace('_', '-')}: {_scalar(value)}" for key, value in values.items() if value is not None)


def _patterns(patterns: tuple[str, ...]) -> str:
    return f"[{', '.join(map(_quoted, patterns))}]"


def _each(path: bytes, each: Each) -> str:
    options = [] if each.source == "git" else [f"source: {each.source}"]
    options += [f"exclude: {_patterns(each.exclude)}"] if each.exclude else []
    options += [] if each.list_files else ["files: false"]
    options += _path_list("own", each.own)
    return "\n    ".join([*options, f"path: {_path(path)}"]) if options else _path(path)


def _mode(mode: bytes) -> str | None:
    return None if mode == FILE else mode.decode()


def _path_list(key: str, paths: Sequence[bytes]) -> Iterator[str]:
    if paths:
        yield f"{key}:"
        yield from (f"  - {_path(path)}" for path in paths)


def _path_entry(entry: PathEntry) -> Iterator[str]:
    if entry.swhid != DERIVED:
        yield f"swhid: {entry.swhid}"
    if entry.identity:
        yield from _identity(entry.identity, None)
    if entry.exclude:
        yield f"exclude: {_patterns(entry.exclude)}"
    if entry.proof:
        yield from _proof(entry.proof)
    if entry.split:
        yield from _digests("manifests", entry.manifests)
        yield "components:" if entry.components else "components: {}"
        for key, component in sorted(entry.components.items()):
            # git merges two changes only if a line that neither touches lies between them.
            yield from _indented([*_key(_scalar(key), "").split("\n"), *_indented(_component(key, component)), ""])
    if entry.files and b"" in entry.files:
        yield from _optional(mode=_mode(mode_of(entry.files[b""])))
    else:
        yield from _files(unowned_files(entry) if entry.split else entry.files, b" " * 4)
    yield f"source: {entry.source}"


def _files(files: Listing | None, indent: bytes) -> Iterator[str]:
    """The lines are one piece, indented here: a large lock has too many to pass through each generator."""
    if files:
        names = sorted(files)
        joined = b"/".join(names)
        is_plain = git_quote(joined) == joined and b" /" not in joined and b"/ " not in joined
        lines = [b"%s %s" % (files[name], name if is_plain else git_quote(name)) for name in names]
        yield "files: |"
        yield "  " + (b"\n  " + indent).join(lines).decode()


def _identity(identity: Identity, key: str | None) -> Iterator[str]:
    fields: dict[str, Any] = identity._asdict() | {"name": None if identity.name == key else identity.name}
    by_hand = fields.pop("by_hand")
    yield from _optional(**fields)
    if by_hand:
        yield f"by-hand: {_patterns(by_hand)}"


def _digests(key: str, digests: dict[bytes, str]) -> Iterator[str]:
    if digests:
        yield f"{key}:"
        yield from (f'  {_scalar(to_text(name))}: "{digest}"' for name, digest in sorted(digests.items()))


def _component(key: str, component: Component) -> Iterator[str]:
    yield from _identity(component.identity, key)
    yield from _digests("stanzas", component.stanzas)
    yield from _path_list("paths", component.paths)
    yield from _optional(swhid=component.swhid)
    if component.proof:
        yield from _proof(component.proof)
    yield from _files(component.files, b" " * 8)


def _proof(proof: Proof) -> Iterator[str]:
    yield from _optional(upstream=proof.swhid, ref=proof.ref, relation=proof.relation, reason=proof.reason)
    yield from _optional(namespace=proof.namespace)
    yield from _path_list("patches", proof.patches)
    if proof.patched:
        yield "patched:"
    for path, patch in sorted(proof.patched.items()):
        yield from _key(_path(path), "  ").split("\n")
        yield f"    upstream: {patch.upstream or 'null'}"
        yield from (f"    {line}" for line in _optional(mode=_mode(patch.mode), cause=patch.cause, reason=patch.reason))


def _repository(entry: RepositoryEntry) -> Iterator[str]:
    source = None if entry.source == "git" else entry.source
    yield from _optional(origin=entry.origin, source=source, ref=entry.ref, revision=entry.revision, tree=entry.tree)
    if entry.branches:
        yield "refs: |"
        for name, target in sorted(entry.branches.items()):
            kind, _, rest = target.partition(":")
            yield f"  {kind}:{git_quote(to_bytes(rest)).decode()} {git_quote(name).decode()}"
    yield f"swhid: {entry.swhid}"


def _package(entry: PackageEntry) -> Iterator[str]:
    flags = {"optional": entry.optional, "resolved": entry.is_resolved, "version-only": entry.version_only}
    yield from (f"{key}: true" for key, is_set in flags.items() if is_set)
    if entry.exempt:
        yield f"exempt: {_patterns(entry.exempt)}"
    if entry.unbuilt:
        yield f"no-wheel: {_patterns(entry.unbuilt)}"
    if entry.details:
        yield "wheels:"
    for build, detail in sorted(entry.details.items()):
        yield f"  {_quoted(' '.join(build))}:"
        yield from _indented(_optional(sha256=detail.sha256), "    ")
        yield from ["    omits:"] * bool(detail.omits)
        yield from (f"      {_quoted(to_text(path))}: {_patterns(each)}" for path, each in sorted(detail.omits.items()))
    yield "versions:"
    for version, platforms in sorted(entry.versions.items()):
        yield f"  {_quoted(version)}:" + ("" if platforms else " {}")
        yield from (f"    {_scalar(tags)}: {swhid}" for tags, swhid in sorted(platforms.items()))
