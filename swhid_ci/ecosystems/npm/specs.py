"""What a package.json asks for under each name: a release from the registry, or something from elsewhere."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from ...ecosystem_base.lead_validation import git_lead
from ...ecosystem_base.model import field

NAME = r"(?:@\w[\w.~-]*/)?\w[\w.~-]*"
VERSION = r"\d+\.\d+\.\d+(?:[-+][\w.+-]+)?"
# Where a name is in several, npm goes by the last.
_GROUPS = ("peerDependencies", "dependencies", "optionalDependencies", "devDependencies")
_SHORTHANDS = {"github": "github.com", "gitlab": "gitlab.com", "bitbucket": "bitbucket.org"}


class Dependency(NamedTuple):
    name: str  # of its folder
    spec: str
    group: str = "dependencies"

    @property
    def package(self) -> str | None:
        """Its name in the registry, which for an alias is another; None if it is not from there."""
        if alias := re.fullmatch(rf"npm:({NAME})(?:@.*)?", self.spec, re.ASCII):
            return alias[1]
        is_elsewhere = re.search(r"(?i)[:/\\]|^\.|\.(?:tgz|tar|tar\.gz)$", self.spec.removeprefix("catalog:"))
        return self.name if re.fullmatch(NAME, self.name, re.ASCII) and not is_elsewhere else None

    @property
    def exact_version(self) -> str | None:
        pin = re.fullmatch(rf"(?:npm:{NAME}@)?[=v ]*({VERSION})", self.spec, re.ASCII)
        return pin[1] if pin else None


def dependencies_in(package: dict[str, Any]) -> dict[str, Dependency]:
    return {
        name: Dependency(name, spec.strip(), group)
        for group in _GROUPS
        for name, spec in field(package, dict, group).items()
        if isinstance(spec, str)
    }


def overrides_in(project: dict[str, Any]) -> Iterator[Dependency]:
    """What a project has npm, pnpm or yarn install in place of a package, wherever that is needed."""
    tables = [field(project, dict, *keys) for keys in (["overrides"], ["pnpm", "overrides"], ["resolutions"])]
    while tables:
        for selector, wanted in tables.pop().items():
            if isinstance(wanted, dict):
                tables.append(wanted)
            spec = field(wanted, str, ".") or field(wanted, str)
            last = re.search(r"(?:^|[>/])((?:@[^/@>]+/)?[^/@>]+)(?:@[^/]*)?$", selector[:300])
            if spec and last:
                yield Dependency(last[1], spec)


def is_at_a_registry(address: str) -> bool:
    """Whether a tarball's address is laid out as registries do it."""
    return bool(re.match(r"https?://.*/(-|download)/.", address)) and "/-/archive/" not in address


def repository_at(address: str, is_known_to_be_git: bool = False) -> str | None:
    """The git address that npm reads in it, where `owner/name` is on GitHub."""
    if short := re.fullmatch(r"(?:(github|gitlab|bitbucket):)?(\w[\w.-]*/[\w./-]+)(?:#.*)?", address, re.ASCII):
        is_path = not short[1] and short[2].count("/") > 1
        return None if is_path else git_lead(f"https://{_SHORTHANDS[short[1] or 'github']}/{short[2]}")
    return git_lead(address, is_known_to_be_git or address.startswith("git+"))
