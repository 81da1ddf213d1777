"""A requirements file in the directory, or the one that `[tool.vendoring]` names."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from ...core import limits
from ...core.names import normalise_package_name
from ...ecosystem_base.bounds import check_list, check_marker
from ...ecosystem_base.model import REST, Directory, Library, Statement, Unreadable, checked
from ...lockfile.model import Identity
from .requirement_spacing import spacing_aside, without_any_space

if TYPE_CHECKING:
    from packaging.requirements import Requirement

    from .vendoring import Settings

_NAMED = r"([A-Za-z0-9][\w.-]*)\s*((?:[\[(<>=!~;@]|--).*)?"
_OTHER_SOURCE = r"(?:-[if]|--(?:index-url|extra-index-url|find-links|no-index))[= ]*(\S*)"
_NAMELESS = r"[-./]|[\w+]+:[/\\]|\S+\.(whl|zip|tar\.gz)$"  # an option, a path or a URL


def statements(text: str) -> dict[str, Statement]:
    """The hook runs this, so it goes by the lines alone."""
    said: dict[str, list[str]] = {}
    for _, line in _lines(text):
        named = re.fullmatch(_NAMED, line)
        if named:
            said.setdefault(normalise_package_name(named[1]), []).append(named[2] or "")
        else:
            said.setdefault(REST, []).append(line)
    return {key: _statement(key, lines) for key, lines in said.items()}


def _statement(key: str, lines: list[str]) -> Statement:
    """`lines` are without the library's name."""
    if key == REST:
        return Statement("\n".join(" ".join(line.split()) for line in lines))
    pin = re.match(r"[^;]*?===?([\w.!+]+)", "".join(lines[0].split()))
    text = "\n".join(key + spacing_aside(line) for line in lines)
    looser = "\n".join(key + (without_any_space(line) or spacing_aside(line)) for line in lines)
    return Statement(text, pin[1] if pin else None, looser)


def _lines(text: str) -> Iterator[tuple[int, str]]:
    """Logical lines, as pip reads them."""
    check_list(text)
    pending: list[str] = []
    for number, line in enumerate([*text.splitlines(), ""], 1):
        coding = re.match(r"#.*?coding[:=]\s*([-\w.]+)", line) if number <= 2 else None
        if coding and normalise_package_name(coding[1]) not in (
            "utf-8",
            "utf8",
        ):  # pip obeys it, so it is no mere comment
            yield number, f"--coding={coding[1]}"
        is_comment = line.lstrip().startswith("#")
        if line.endswith("\\") and not is_comment:
            pending.append(line.removesuffix("\\"))
            continue
        whole = "".join([*pending, " " if is_comment else "", line])
        line, pending = re.split(r"(?:^|\s)#", whole, maxsplit=1)[0].strip(), []
        if line:
            yield number, line


def is_manifest(path: bytes) -> bool:
    return path[-4:].lower() == b".txt" and (b"requirements" in _file_name(path) or is_for_vendoring(path))


def is_for_vendoring(manifest: bytes) -> bool:
    return b"vendor" in _file_name(manifest)


def _file_name(path: bytes) -> bytes:
    return path.rpartition(b"/")[2].lower()


def libraries(directory: Directory) -> Iterator[Library]:
    from . import vendoring

    settings = vendoring.settings_for(directory)
    if not any(name.endswith(b".py") for name in directory.files):
        return
    for name in _manifests(directory, settings):
        if found := _listed_here(directory, name, settings):
            directory.shared.append(name)
            yield from found
    if directory.shared and settings.sbom and directory.parsed(settings.sbom, vendoring.statements):
        directory.shared.append(settings.sbom)


def _manifests(directory: Directory, settings: Settings) -> list[bytes]:
    if settings.requirements:
        return [settings.requirements]
    return sorted(filter(is_manifest, directory.children[b""]))


def _listed_here(directory: Directory, name: bytes, settings: Settings) -> list[Library]:
    """A manifest none of whose libraries has files here is about something other than this directory."""
    from .modules import modules_named

    listed = directory.parsed(name, parse) or []
    modules = {key: modules_named(directory, key, settings.folders.get(key)) for key in {one.key for one in listed}}
    if not any(modules.values()) and not _is_known_otherwise(directory, name, modules):
        return []
    return [each._replace(paths=modules[each.key], is_listed=True) for each in listed]


def _is_known_otherwise(directory: Directory, manifest: bytes, keys: Iterable[str]) -> bool:
    """Whether one of its libraries is here under another name."""
    from .modules import top_levels

    if directory.locked:
        parts = [part for key in keys if (part := directory.locked.get(key)) and manifest in part.stanzas]
        return any(directory.has(path) for part in parts for path in part.paths)
    return any(map(top_levels(directory).get, keys))


def parse(text: str) -> list[Library]:
    lines = list(_lines(text))
    limits.REQUIREMENTS.check(len(lines))
    source = _other_source(line for _, line in lines)
    found = []
    for number, line in lines:
        if egg := re.search(r"[#&]egg=([A-Za-z0-9][\w.-]*)", line):
            found.append(
                Library(normalise_package_name(egg[1]), checked(Identity(egg[1], found_by="requirements")), ())
            )
        elif not re.match(_NAMELESS, line):
            found.append(_library(number, line, source))
    return _without_ambiguous_versions(found)


def _other_source(lines: Iterable[str]) -> str | None:
    """Where an option has pip look, instead of or beside the public index."""
    for line in lines:
        if option := re.match(_OTHER_SOURCE, line):
            return option[1] or "no index"
    return None


def _library(number: int, line: str, source: str | None) -> Library:
    requirement = _requirement(number, line)
    version = _pinned_version(requirement)
    is_public = not (requirement.url or "+" in (version or ""))  # 1.0+ours is no index's
    identity = checked(Identity(requirement.name, version, found_by="requirements"))
    hashes = tuple(re.findall(r"--hash[= ]\s*(\w+:[0-9a-fA-F]+)", line))
    return Library(
        normalise_package_name(requirement.name), identity, (), "pypi" if is_public else None, None, hashes, source
    )


def _pinned_version(requirement: Requirement) -> str | None:
    pin = next((each.version for each in requirement.specifier if each.operator in ("==", "===")), None)
    return None if pin is None or "*" in pin else pin


def _without_ambiguous_versions(found: list[Library]) -> list[Library]:
    """Markers can give one library several, and nothing tells which was copied."""
    versions = defaultdict(set)
    for each in found:
        versions[each.key].add(each.identity.version)
    return [
        each._replace(identity=each.identity._replace(version=None)) if len(versions[each.key]) > 1 else each
        for each in found
    ]


def _requirement(number: int, line: str) -> Requirement:
    from packaging.requirements import Requirement

    without_options = re.split(r"\s--", line, maxsplit=1)[0]
    limits.REQUIREMENT_LENGTH.check(len(without_options))
    check_marker(without_options)
    try:
        return Requirement(without_options)
    except (ValueError, SyntaxError):  # the library reads a marker's strings as Python
        raise Unreadable(number, "this is not a requirement such as idna==3.10") from None
