"""A requirements file in the directory, or the one that `[tool.vendoring]` names."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator
from typing import TYPE_CHECKING

from ..core import limits
from ..core.names import normalise
from ..lockfile.model import Identity
from .bounds import check_list, check_marker
from .model import REST, Directory, Library, Statement, Unreadable, checked
from .requirement_spacing import spacing_aside, without_any_space

if TYPE_CHECKING:
    from packaging.requirements import Requirement

_FILE_NAME = rb"(?i).*(vendor|requirements).*\.txt"
_NAMED = r"([A-Za-z0-9][\w.-]*)\s*((?:[\[(<>=!~;@]|--).*)?"
_OTHER_SOURCE = r"(?:-[if]|--(?:index-url|extra-index-url|find-links|no-index))[= ]*(\S*)"


def statements(text: str) -> dict[str, Statement]:
    """The hook runs this, so it goes by the lines alone."""
    said: dict[str, list[str]] = {}
    for _, line in _lines(text):
        named = re.fullmatch(_NAMED, line)
        said.setdefault(normalise(named[1]) if named else REST, []).append((named[2] or "") if named else line)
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
        if coding and normalise(coding[1]) not in ("utf-8", "utf8"):  # pip obeys it, so it is no mere comment
            yield number, f"--coding={coding[1]}"
        is_comment = line.lstrip().startswith("#")
        if line.endswith("\\") and not is_comment:
            pending.append(line.removesuffix("\\"))
            continue
        whole = "".join([*pending, " " if is_comment else "", line])
        line, pending = re.split(r"(?:^|\s)#", whole, maxsplit=1)[0].strip(), []
        if line:
            yield number, line


def libraries(directory: Directory) -> Iterator[Library]:
    from . import vendoring
    from .dist_info import modules_named

    settings = vendoring.settings_for(directory)
    names = sorted(name for name in directory.children[b""] if re.fullmatch(_FILE_NAME, name))
    if not any(name.endswith(b".py") for name in directory.files):
        return
    for name in [settings.requirements] if settings.requirements else names:
        listed = directory.parsed(name, _parse) or []
        modules = {key: modules_named(directory, key, settings.folders.get(key)) for key in {one.key for one in listed}}
        found = [each._replace(paths=modules[each.key]) for each in listed]
        if any(library.paths for library in found):  # else it is about something other than this directory
            directory.shared.append(name)
            yield from found
    if directory.shared and settings.sbom and directory.parsed(settings.sbom, vendoring.statements):
        directory.shared.append(settings.sbom)


def _parse(text: str) -> list[Library]:
    lines = list(_lines(text))
    limits.REQUIREMENTS.check(len(lines))
    source = next((option[1] or "no index" for _, line in lines if (option := re.match(_OTHER_SOURCE, line))), None)
    found = []
    for number, line in lines:
        if egg := re.search(r"[#&]egg=([A-Za-z0-9][\w.-]*)", line):
            found.append(Library(normalise(egg[1]), checked(Identity(egg[1], found_by="requirements")), ()))
        if egg or re.match(r"[-./]|[\w+]+:[/\\]|\S+\.(whl|zip|tar\.gz)$", line):  # an option, or a nameless path or URL
            continue
        requirement = _requirement(number, line)
        pins = [each.version for each in requirement.specifier if each.operator in ("==", "===")]
        version = pins[0] if pins and "*" not in pins[0] else None
        is_public = not (requirement.url or "+" in (version or ""))  # 1.0+ours is no index's
        identity = checked(Identity(requirement.name, version, found_by="requirements"))
        hashes = tuple(re.findall(r"--hash[= ]\s*(\w+:[0-9a-fA-F]+)", line))
        ecosystem = "pypi" if is_public else None
        found.append(Library(normalise(requirement.name), identity, (), ecosystem, None, hashes, source))
    versions = {(each.key, each.identity.version) for each in found}
    ambiguous = {key for key, times in Counter(key for key, _ in versions).items() if times > 1}  # by markers
    return [
        each._replace(identity=each.identity._replace(version=None)) if each.key in ambiguous else each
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
