"""The `*.dist-info` folders that `pip install --target` leaves."""

from __future__ import annotations

import csv
import posixpath
import re
from collections import Counter
from collections.abc import Iterator
from email.message import Message
from email.parser import HeaderParser

from ...core.directories import directories_above, outermost_finder
from ...core.names import join, normalise_package_name, to_bytes, to_text
from ...ecosystem_base.bounds import check_list, record_reader
from ...ecosystem_base.fixtures import is_fixture
from ...ecosystem_base.licences import from_classifiers, spdx_expression
from ...ecosystem_base.model import Directory, Library, Unreadable, checked, person
from ...lockfile.model import Identity
from .modules import modules_named


def libraries(directory: Directory) -> Iterator[Library]:
    infos = [
        folder for folder in directory.holding(b"METADATA") if folder.endswith(b".dist-info") and not is_fixture(folder)
    ]
    recorded = {info: _recorded(directory, info) for info in infos}
    sharers = Counter(folder for names in recorded.values() for folder in directories_above(names))
    for info in infos:
        if identity := directory.parsed(info + b"/METADATA", identity_in):
            parent = posixpath.dirname(info)
            owned = _owned(recorded[info], parent, sharers)
            paths = {info, *(owned - {info} or modules_named(directory, identity.name, within=parent))}
            is_public = info + b"/direct_url.json" not in directory.files and "+" not in (identity.version or "")
            key = to_text(join(parent, to_bytes(normalise_package_name(identity.name))))
            yield Library(key, identity, tuple(sorted(paths)), "pypi" if is_public else None)


def _owned(names: list[bytes], parent: bytes, sharers: Counter[bytes]) -> set[bytes]:
    """The outermost part of each file's path that no other distribution has files in."""
    outermost = outermost_finder(lambda folder: len(folder) > len(parent) and sharers[folder] == 1)
    return {outermost(name) or name for name in names}


def headers_in(text: str) -> Message:
    text = text.lstrip()
    # The parser would go through the description too, line by line.
    head = text[: end.start()] if (end := re.search(r"\n\r?\n|\r\r", text)) else text
    check_list(head)
    # It cannot take bytes that are not UTF-8 beside characters that are.
    return HeaderParser().parsestr(to_bytes(head).decode("utf-8", "replace"))


def identity_in(text: str) -> Identity:
    """From METADATA or PKG-INFO."""
    metadata = headers_in(text)

    def value(key: str) -> str:
        return "" if (found := str(metadata.get(key, "")).strip()) == "UNKNOWN" else found

    if not (value("Name") and value("Version")):
        raise Unreadable(1, "it has no Name or no Version")
    licence = (
        spdx_expression(value("License-Expression"))
        or spdx_expression(value("License"))
        or from_classifiers([str(each) for each in metadata.get_all("Classifier", ())])
    )
    people = (person(value(key)) for key in ("Author", "Author-email", "Maintainer", "Maintainer-email"))
    supplier = next(filter(None, people), None)
    return checked(Identity(value("Name"), value("Version"), None, licence, supplier, found_by="dist-info"))


def _recorded(directory: Directory, info: bytes) -> list[bytes]:
    """RECORD says only whose a file is. What is in the file is for a proof to judge."""
    paths = directory.parsed(info + b"/RECORD", _paths) or []
    parent = posixpath.dirname(info)
    names = (join(parent, to_bytes(path.replace("\\", "/"))) for path in paths)
    launchers = join(parent, b"bin/")
    return [name for name in names if name in directory.files and not name.startswith(launchers)]


def _paths(text: str) -> list[str]:
    reader = record_reader(text)
    try:
        return [row[0] for row in reader if row]
    except csv.Error:
        raise Unreadable(reader.line_num, "this is not CSV") from None
