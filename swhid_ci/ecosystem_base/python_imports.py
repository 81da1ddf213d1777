"""Python imports that were rewritten into a namespace."""

from __future__ import annotations

import posixpath
import re
from typing import NamedTuple

from ..core.listing import Listing
from ..core.names import ancestors, to_bytes, to_text
from ..project.contents import Contents

_FROM = re.compile(rb"([ \t]*from[ \t]+)(\w+)([.\s].*)", re.DOTALL)
_IMPORT = re.compile(rb"([ \t]*)import (\w+)(?:(\.[\w.]+)( +as\b.*)|((?:[\s,].*)?))", re.DOTALL)


class Namespace(NamedTuple):
    name: bytes
    modules: frozenset[bytes]  # that are in it; no other import may be sent there

    def spellings(self, line: bytes) -> list[bytes]:
        """The lines that import the same from the namespace, the usual one first."""
        if (found := _FROM.fullmatch(line)) and found[2] in self.modules:
            return [b"%s%s.%s%s" % (found[1], self.name, found[2], found[3])]
        if not ((found := _IMPORT.fullmatch(line)) and found[2] in self.modules):
            return []
        indent, module, inner, alias, rest = found.groups()
        if inner is None:
            aliased = rest if re.match(rb" +as\b", rest) else b" as " + module + rest
            by_alias = b"%simport %s.%s%s" % (indent, self.name, module, aliased)
            if re.match(rb"[^#;]*,", rest):  # `from` would take the other names from the namespace too
                return [line, by_alias]
            return [b"%sfrom %s import %s%s" % (indent, self.name, module, rest), by_alias]
        package, _, last = (b"%s.%s%s" % (self.name, module, inner)).rpartition(b".")
        if re.match(rb"[^#;]*,", alias):
            return [b"%simport %s.%s%s" % (indent, package, last, alias)]
        return [
            b"%simport %s.%s%s" % (indent, package, last, alias),
            b"%sfrom %s import %s%s" % (indent, package, last, alias),
        ]

    def rewritten(self, source: bytes, like: bytes | None = None) -> bytes:
        """Each import in the spelling that `like` has, which may be upstream's own; else in the usual one."""
        lines, ours = source.splitlines(keepends=True), (like or b"").splitlines(keepends=True)
        anywhere = set(ours)
        for number, line in enumerate(lines):
            if (b"import" in line or b"from" in line) and (spellings := self.spellings(line)):
                is_aligned = len(ours) == len(lines) and ours[number] in (*spellings, line)
                kept = (each for each in (*spellings, line) if each in anywhere)
                lines[number] = ours[number] if is_aligned else next(kept, spellings[0])
        return b"".join(lines)


def namespace_of(contents: Contents, home: bytes, given: str | None, locked: Listing) -> Namespace | None:
    """For the modules in the directory `home`: `given`, else the name that Python would import that by."""
    packages = [each for each in ancestors(home + b"/") if contents.at(each + b"/__init__.py") is not None]
    start = posixpath.dirname(packages[0]) if packages else b"src" if home.startswith(b"src/") else b""
    name = given or to_text(home.removeprefix(start).strip(b"/")).replace("/", ".")
    if not all(part.isidentifier() for part in name.split(".")):
        return None
    children = {*contents.children(home), *(file.partition(b"/")[0] for file in locked)}
    return Namespace(to_bytes(name), frozenset(each.removesuffix(b".py") for each in children))
