"""What people write down of a copy. A note lags behind the source, so it states a version and pins none."""

from __future__ import annotations

import posixpath
import re
from collections.abc import Collection, Iterator

from ..core.file_names import is_licence_file
from ..lockfile.model import Identity
from .model import Directory
from .records import leaves

_LONGEST = 200
_COMMIT = r"[0-9a-fA-F]{7,64}"
_WORD = r"[A-Za-z0-9_][A-Za-z0-9_.+/@~-]*"
_LABEL = r"(?i)^(?:(?:git|version|ver|release|tag|bookmark|commit|revision|rev|hash|sha1?)[ :]+){1,3}"
# What a project keeps around a library: how it is built, patched and licensed, and who looks after it.
_AROUND_A_LIBRARY = (
    rb"(?is)(?:readme|owners|notice|patents|authors|module_license|build|workspace|makefile)(?:[._-](?!c|h|py|js).*)?"
    rb"|readme\..*|(?:dir_)?metadata|deps|test_mapping|presubmit\.py|cmakelists\.txt|moz\.yaml|3pp\.pb|sconscript"
    rb"|.*\.(?:gni?|gypi?|bazel|bzl|build|mozbuild|bp|mk|cmake|patch|diff|md)"
)


def noted(found_by: str, name: str, version: str = "", ref: str = "", lead: str | None = None) -> Identity:
    """`version` and `ref` are as they were typed. The ref stands in for a version that is not given."""
    stated, ref_word = stated_version(version), _first_word(ref)
    lead_ref = ref_word if stated_version(ref) else stated if stated and is_commit(stated) else None
    return Identity(
        name,
        found_by=found_by,
        stated_version=stated or stated_version(ref),
        lead=lead,
        lead_ref=lead_ref if lead else None,
    )


def stated_version(text: str) -> str | None:
    """`version 1.2 (from x)` gives 1.2. `N/A`, `0`, `unknown`, `master` and `See DEPS` give nothing."""
    word = _first_word(text)
    return word if word and (is_commit(word) or re.search("[0-9]", word)) and word.strip("v0.") else None


def _first_word(text: str) -> str | None:
    words = re.sub(_LABEL, "", text.strip()[: 2 * _LONGEST]).split()
    return ref_in(words[0].strip("\"'`,;.()")) if words else None


def ref_in(text: str) -> str | None:
    """A tag or a commit that is fit to record, and that git cannot take for an option."""
    return text if len(text) <= _LONGEST and re.fullmatch(_WORD, text) and ".." not in text else None


def is_commit(text: str) -> bool:
    return bool(re.fullmatch(_COMMIT, text)) and (len(text) >= 40 or not text.isdigit())


def plain_text(text: str | None) -> str | None:
    """A name that is fit to record: short, on one line, and not a way of saying that there is none."""
    text = (text or "").strip()
    is_fit = 0 < len(text) <= _LONGEST and text.isprintable()
    return text if is_fit and text.lower() not in ("n/a", "na", "none", "unknown", "-") else None


def cpe_in(text: str) -> str | None:
    """The `vendor:product` of a CPE in form 2.2 or 2.3."""
    found = re.search(r"cpe:(?:/|2\.3:)[aoh]:([\w.~%+\\-]{1,100}:[\w.~%+\\-]{1,100})", text, re.ASCII)
    return found[1].lower() if found else None


def repository_name(address: str) -> str | None:
    return plain_text(re.split(r"[/:\\]", address.rstrip("/"))[-1].removesuffix(".git"))


def code_in(directory: Directory, folder: bytes, others: Collection[bytes] = ()) -> Iterator[bytes]:
    """The files that are more than what a project keeps around a library, leaving out the `others` within it."""
    for name in leaves(directory, folder, others):
        base = posixpath.basename(name)
        if name not in others and not re.fullmatch(_AROUND_A_LIBRARY, base) and not is_licence_file(base):
            yield name


def has_code(directory: Directory, folder: bytes, others: Collection[bytes] = ()) -> bool:
    return next(code_in(directory, folder, others), None) is not None
