"""From a lock's model to its text. The same model always gives the same bytes, whichever PyYAML is there.

Each entry ends with a key that reading requires, so that a lock cut off inside one is never taken for whole.
"""

from __future__ import annotations

import re
from collections.abc import Iterator

from ..core.listing import FILE, mode_of
from ..core.names import git_quote, to_bytes, to_text
from .model import FORMAT_VERSION, Each, Lock, PackageEntry, PathEntry, RepositoryEntry, Upstream

HEADER = "# Written by swhid-ci. Regenerate with `swhid-ci lock`."
_PLAIN = re.compile(r"[A-Za-z_][\w./@+=;%~,()-]*(?:[ :][\w./@+=;%~,()-]+)*", re.ASCII)
_YAML_WORDS = {"y", "n", "yes", "no", "on", "off", "true", "false", "null"}
_LONGEST_SIMPLE_KEY = 1000  # YAML's limit is 1024


def render_lock(lock: Lock) -> str:
    lines = [HEADER, f"version: {FORMAT_VERSION}"]
    if lock.all_packages:
        lines.append("all-packages: true")
    if lock.each:
        lines += ["each:", *(f"  - {_each(path, each)}" for path, each in sorted(lock.each.items()))]
    sections = {
        "paths": [(_path(path), _path_entry(entry)) for path, entry in sorted(lock.paths.items())],
        "repositories": [(_path(path), _repository(entry)) for path, entry in sorted(lock.repositories.items())],
        "packages": [(_scalar(name), _package(entry)) for name, entry in sorted(lock.packages.items())],
    }
    for section, entries in sections.items():
        if entries:
            lines.append(f"{section}:")
        for key, body in entries:
            lines += [_key(key, "  "), *(f"    {line}" for line in body)]
    return "\n".join(lines) + "\n"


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
    return (f"{key}: {_scalar(value)}" for key, value in values.items() if value is not None)


def _patterns(patterns: tuple[str, ...]) -> str:
    return f"[{', '.join(map(_quoted, patterns))}]"


def _each(path: bytes, each: Each) -> str:
    options = [] if each.source == "git" else [f"source: {each.source}"]
    options += [f"exclude: {_patterns(each.exclude)}"] if each.exclude else []
    options += [] if each.list_files else ["files: false"]
    return "\n    ".join([*options, f"path: {_path(path)}"]) if options else _path(path)


def _mode(mode: bytes) -> str | None:
    return None if mode == FILE else mode.decode()


def _path_entry(entry: PathEntry) -> Iterator[str]:
    yield f"swhid: {entry.swhid}"
    if entry.exclude:
        yield f"exclude: {_patterns(entry.exclude)}"
    if entry.upstream:
        yield from _upstream(entry.upstream)
    if entry.files and b"" in entry.files:
        yield from _optional(mode=_mode(mode_of(entry.files[b""])))
    elif entry.files:
        yield "files: |"
        yield from ((b"  %s %s" % (node, git_quote(path))).decode() for path, node in sorted(entry.files.items()))
    yield f"source: {entry.source}"


def _upstream(upstream: Upstream) -> Iterator[str]:
    yield from _optional(upstream=upstream.swhid, ref=upstream.ref, relation=upstream.relation, reason=upstream.reason)
    if upstream.patched:
        yield "patched:"
    for path, patch in sorted(upstream.patched.items()):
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
    if entry.optional:
        yield "optional: true"
    yield "versions:"
    for version, platforms in sorted(entry.versions.items()):
        yield f"  {_quoted(version)}:"
        yield from (f"    {_scalar(tags)}: {swhid}" for tags, swhid in sorted(platforms.items()))
