"""A library's licence as an SPDX expression: from its metadata, else from its text. Else unknown."""

from __future__ import annotations

import os
import posixpath
import re
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import lru_cache
from typing import Literal

from ..core.file_names import is_licence_file
from ..core.limits import Refused
from ..core.names import join
from ..lockfile.syntax import encoding_of
from .licence_texts import has_same_terms, is_apache_notice
from .model import Directory
from .restrictions import has_known_restriction

# Not None, or a manifest, the catalogue or a release would fill the gap with the licence that the text was made from.
RESTRICTED = "LicenseRef-restricted"
_LONGEST_TEXT = 100_000
_LONGEST_EXPRESSION = 300
_MOST_NAMES = 30
_NAMES_A_RESTRICTION = (
    r"LicenseRef-|-N[CD]-|No-Nuclear|No-Military|\b(?:JSON|BUSL|SSPL|Elastic|FSL|SUL|PolyForm|Hippocratic)\b"
)
_FILLERS = ("", "the", "license", "licence", "version")
# The notice is optional, so that a run of blank lines is gone through once, and not from each of its lines.
_NOTICE = r"(?im)^[\W_]*((?:copyright (\(c\)|©|\d)|all rights reserved|(the )?(mit|isc) licen[cs]e\b.{0,8}$).*)?"
# Only the classifiers that name one licence at one version.
_CLASSIFIERS = {
    "MIT License": "MIT",
    "MIT No Attribution License (MIT-0)": "MIT-0",
    "ISC License (ISCL)": "ISC",
    "Mozilla Public License 2.0 (MPL 2.0)": "MPL-2.0",
    "Python Software Foundation License": "PSF-2.0",
    "The Unlicense (Unlicense)": "Unlicense",
    "Zero-Clause BSD (0BSD)": "0BSD",
    "Boost Software License 1.0 (BSL-1.0)": "BSL-1.0",
    "GNU General Public License v2 or later (GPLv2+)": "GPL-2.0-or-later",
    "GNU General Public License v3 or later (GPLv3+)": "GPL-3.0-or-later",
    "GNU Lesser General Public License v3 or later (LGPLv3+)": "LGPL-3.0-or-later",
}


def spdx_expression(text: str) -> str | None:
    from packaging.licenses import InvalidLicenseExpression, canonicalize_license_expression

    if not 0 < len(text) <= _LONGEST_EXPRESSION:
        return None
    spelled = re.sub(r"(?i)\bApache[ ,]+(?:License[ ,]+)?(?:Version )?2(?:\.0)?\b", "Apache-2.0", text)
    try:
        expression = canonicalize_license_expression(re.sub(r"(?i) licen[cs]e$", "", spelled))
    except InvalidLicenseExpression:
        return None
    return re.sub(r"^\(([^()]*)\)$", r"\1", expression)


def from_words(text: str) -> str | None:
    """As people type one: `BSD 3-clause`, `MPL v2.0`, `3-clause BSD`. `BSD` or `GPL v2` names no one licence."""
    if len(text) > _LONGEST_EXPRESSION:
        return None
    words = [word for word in re.split(r"[\s,-]+", text) if word.lower() not in _FILLERS]
    spelled = re.sub(r"(?i)^(\d-clause)-(bsd)$", r"\2-\1", re.sub(r"(?i)-v(?=\d)", "-", "-".join(words)))
    return spdx_expression(text.strip()) or spdx_expression(spelled)


def from_list(names: Sequence[object], operator: Literal["AND", "OR"] | None) -> str | None:
    """With no operator, the format does not say whether several apply together or as a choice."""
    found = list(dict.fromkeys(from_words(name) if isinstance(name, str) else None for name in names[:_MOST_NAMES]))
    if len(found) == 1:
        return found[0]
    if None in found or operator is None or len(names) >= _MOST_NAMES:
        return None
    return spdx_expression(f" {operator} ".join(f"({each})" if " " in str(each) else str(each) for each in found))


def from_classifiers(classifiers: list[str]) -> str | None:
    names = {each.rpartition(" :: ")[2] for each in classifiers if each.startswith("License ::")} - {"OSI Approved"}
    return _CLASSIFIERS.get(names.pop()) if len(names) == 1 else None


def from_files(directory: Directory, paths: Iterable[bytes]) -> str | None:
    """Return the licence that all the licence files at these paths hold, or RESTRICTED if one of them is.

    Several licences may apply together or as a choice, and their texts do not say which.
    """
    texts = [data for data in _texts_at(directory, paths) if len(data.split()) > 1]  # not a link to another file
    found = set(map(from_text, texts))
    if RESTRICTED in found:
        return RESTRICTED
    return found.pop() if len(found) == 1 else None


def unless_restricted(declared: str, directory: Directory, paths: Iterable[bytes]) -> str:
    """Return the declared licence, or RESTRICTED if a licence file has a well-known restriction that it does not name.

    A manifest often keeps the name of the licence that a restriction was added to.
    """
    if re.search(_NAMES_A_RESTRICTION, declared):
        return declared
    if any(has_known_restriction(_decoded(data)) for data in _texts_at(directory, paths)):
        return RESTRICTED
    return declared


def _texts_at(directory: Directory, paths: Iterable[bytes]) -> Iterator[bytes]:
    folders = [folder for path in paths for folder in (path, join(path, b"licenses"))]
    near = [*paths, *(join(folder, name) for folder in folders for name in directory.children.get(folder, ()))]
    names = [name for name in near if name in directory.files and is_licence_file(posixpath.basename(name))]
    return (_read(directory, name) for name in names)


def _read(directory: Directory, name: bytes) -> bytes:
    with suppress(Refused):  # a text of that size is no licence that we know
        return directory.read(name) or b""
    return b""


def _decoded(data: bytes) -> str:
    return "" if len(data) > _LONGEST_TEXT else data.decode(encoding_of(data), "replace")


def from_text(data: bytes) -> str | None:
    """Return the well-known licence that a file holds, RESTRICTED, or None for any other text."""
    text = _decoded(data)
    if has_known_restriction(text):
        return RESTRICTED
    licence = _most_like(text)
    if licence and has_same_terms(text, licence):
        return licence
    return None


def _most_like(text: str) -> str | None:
    """Return the well-known licence that a text resembles. It may still have other terms."""
    if is_apache_notice(text):
        return "Apache-2.0"
    # The Apache licence is shipped with or without its appendix.
    if re.match(r"\s*Apache License\s+Version 2\.0, January 2004", text) and 9000 < len(text) < 11_000:
        return "Apache-2.0"
    # Without titles and holders, most libraries have one of a few texts.
    terms = re.sub(_NOTICE, lambda found: "" if found[1] else found[0], text).strip()
    terms = re.sub(r"\s{40,}", lambda gap: "\n" if "\n" in gap[0] else " ", terms)  # the library is quadratic in these
    # The library drops each line that starts with "copyright", so how a text is wrapped can matter.
    return _match(terms) or _match(". " + " ".join(terms.split()))


@lru_cache(maxsize=64)
def _match(text: str) -> str | None:
    from identify.identify import license_id

    with tempfile.TemporaryDirectory(prefix="swhid-ci-") as scratch:
        with open(path := os.path.join(scratch, "licence"), "w", encoding="utf-8") as copy:
            copy.write(text)
        return license_id(path) if text else None
