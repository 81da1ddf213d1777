"""Splits a pip requirements file into a statement about each library, so that the lock can hash each separately.

A *statement* is a library's section of the file (a `ManifestSection`). It leaves out what pip ignores: comments, line
continuations, most spaces and the spelling of the name. So `IDNA == 3.10  # comment` becomes `idna==3.10`, and
reformatting the file is not drift.

The commit hook imports this module, so it uses regular expressions and avoids the `packaging` library.
The module `required_libraries` does the full parsing.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import pairwise

from ...core.names import normalise_package_name
from ...ecosystem_base.bounds import check_line_based
from ...ecosystem_base.model import REST, ManifestSection

# A name, and then optionally its details: extras, versions, a marker, a URL or options. For example, `idna[all]>=3`.
_REQUIREMENT = r"([A-Za-z0-9][\w.-]*)\s*((?:[\[(<>=!~;@]|--).*)?"
_QUOTED_STRING = r""""[^"]*"|'[^']*'"""
_MARKER_OPERATORS = {"and", "or", "in", "not"}
# The words that may appear outside strings in an environment marker, such as `; os_name == "nt"`.
_MARKER_WORD = (
    r"and|or|in|not|extras?|dependency_groups|python_(full_version|version|implementation)|os[._]name|sys[._]platform"
    r"|platform[._](release|system|version|machine|python_implementation)|implementation_(name|version)"
)
# The markers whose strings can usefully contain spaces, such as `python_version in "2.6 2.7"`.
# It is matched against the result of `_outline`, in which every string is empty.
_FREE_TEXT_MARKER = r'\bin ?""|platform[._](release|version)'


def statements(text: str) -> dict[str, ManifestSection]:
    """Return the statement about each library, by normalised name. Lines that name no library go under REST."""
    lines_by_key: dict[str, list[str]] = {}
    for _, line in logical_lines(text):
        requirement = re.fullmatch(_REQUIREMENT, line)
        if requirement:
            lines_by_key.setdefault(normalise_package_name(requirement[1]), []).append(requirement[2] or "")
        else:
            lines_by_key.setdefault(REST, []).append(line)
    return {key: _statement(key, lines) for key, lines in lines_by_key.items()}


def _statement(key: str, lines: list[str]) -> ManifestSection:
    """Return the statement for one key. A library's `lines` have only the details that follow its name."""
    if key == REST:
        return ManifestSection("\n".join(" ".join(line.split()) for line in lines))
    pin = re.match(r"[^;]*?===?([\w.!+]+)", "".join(lines[0].split()))  # `==VERSION` before any marker
    text = "\n".join(key + _normalise_spaces(line) for line in lines)
    legacy_text = "\n".join(key + _legacy_normalise_spaces(line) for line in lines)
    return ManifestSection(text, pin[1] if pin else None, legacy_text)


def logical_lines(text: str) -> Iterator[tuple[int, str]]:
    """Yield each non-empty line as pip reads it, with continuations joined and comments removed, and its number."""
    check_line_based(text)
    continued: list[str] = []
    # The extra empty line ends a continuation on the last line.
    for number, line in enumerate([*text.splitlines(), ""], 1):
        # pip obeys a comment such as `# coding: latin-1` in the first two lines, so treat it as an option.
        coding = re.match(r"#.*?coding[:=]\s*([-\w.]+)", line) if number <= 2 else None
        if coding and normalise_package_name(coding[1]) not in ("utf-8", "utf8"):
            yield number, f"--coding={coding[1]}"

        is_comment = line.lstrip().startswith("#")
        if line.endswith("\\") and not is_comment:
            continued.append(line.removesuffix("\\"))
            continue
        if is_comment:
            continued.append(" ")  # a `#` starts a comment only after a space
        joined = "".join(continued) + line
        continued = []
        content = re.split(r"(?:^|\s)#", joined, maxsplit=1)[0].strip()
        if content:
            yield number, content


# Spaces in the details of a requirement. Most mean nothing to pip, but `==1 0` must not pass for `==10`.


def _normalise_spaces(details: str) -> str:
    """Return the details that follow a requirement's name without the spaces that pip ignores.

    There are three forms of result. They start with two spaces, one space or none, so one cannot pass for another.
    """
    outline = _outline(details)
    if not _has_ordinary_spacing(outline):
        return f"  {details}"
    compact = re.sub(rf"({_QUOTED_STRING})|[ \t]+", r"\1", details)  # remove the spaces outside strings
    if re.search(_FREE_TEXT_MARKER, outline):
        return f" {compact}"
    return compact


def _legacy_normalise_spaces(details: str) -> str:
    """Return the form whose digest an older lock may have, which lacks even the spaces in a marker's strings."""
    outline = _outline(details)
    if re.search(_FREE_TEXT_MARKER, outline) and _has_ordinary_spacing(outline):
        return "".join(details.split())
    return _normalise_spaces(details)


def _outline(details: str) -> str:
    """Return the details with every quoted string emptied, and every run of spaces reduced to one."""
    return re.sub(r"[ \t]+", " ", re.sub(_QUOTED_STRING, '""', details))


def _has_ordinary_spacing(outline: str) -> bool:
    """Return whether no word is split by a space, and no two words are run together."""
    marker = outline.partition(" --")[0].partition(";")[2]
    if not all(re.fullmatch(_MARKER_WORD, word) for word in re.findall(r"[\w.]+", marker)):
        return False
    # pip needs a space before `--hash`, and between a URL and the `;` of its marker.
    if re.search(r"\S--hash", outline) or re.match(r"(\[[^\]]*\])? ?@ ?\S*;", outline):
        return False
    return not any(_space_splits_token(left, right) for left, right in pairwise(outline.split(" ")))


def _space_splits_token(left: str, right: str) -> bool:
    """Return whether a space between `left` and `right` is inside a word or an operator."""
    if right.startswith("--") or left == "--hash":
        return False
    adjacent_characters = left[-1:] + right[:1]
    if re.fullmatch("[<>=!~]=", adjacent_characters):
        return True
    if not re.fullmatch(r"[\w.*+:/-]{2}", adjacent_characters):
        return False
    # Two words may be adjacent if one is an operator. Four characters are enough to recognise the longest.
    word_before = re.split(r"\W", left[-4:])[-1]
    word_after = re.split(r"\W", right[:4])[0]
    return word_before not in _MARKER_OPERATORS and word_after not in _MARKER_OPERATORS
