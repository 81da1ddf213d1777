"""Helpers for reading notes: hand-written descriptions of a vendored library, such as `README.chromium` or `moz.yaml`.

A note's fields are free text, so they are cleaned and validated before they go into the lock. A note can also lag
behind the code, so its version is recorded only as a stated version, and does not pin a release.
"""

from __future__ import annotations

import posixpath
import re
from collections.abc import Collection, Iterator

from ..core.file_names import is_licence_file
from ..lockfile.model import Identity
from .manifest_paths import walk_files
from .model import Directory

_MAX_FIELD_LENGTH = 200
_FULL_COMMIT_LENGTH = 40
_COMMIT = r"[0-9a-fA-F]{7,64}"
_REF = r"[A-Za-z0-9_][A-Za-z0-9_.+/@~-]*"
# Words that introduce a version or a ref, as in `git commit: 1a2b3c4`.
_LABEL = r"(?i)^(?:(?:git|version|ver|release|tag|bookmark|commit|revision|rev|hash|sha1?)[ :]+){1,3}"
# Files that a project adds next to a library: build rules, patches, notices and lists of owners.
_SUPPORT_FILE = (
    rb"(?is)(?:readme|owners|notice|patents|authors|module_license|build|workspace|makefile)(?:[._-](?!c|h|py|js).*)?"
    rb"|readme\..*|(?:dir_)?metadata|deps|test_mapping|presubmit\.py|cmakelists\.txt|moz\.yaml|3pp\.pb|sconscript"
    rb"|.*\.(?:gni?|gypi?|bazel|bzl|build|mozbuild|bp|mk|cmake|patch|diff|md)"
)


def identity_from_note(found_by: str, name: str, version: str = "", ref: str = "", lead: str | None = None) -> Identity:
    """Return the identity that a note describes. `version` and `ref` are free text, and `lead` is a suggested upstream.

    The ref is used as the version if no version is given. A version that is a commit is used as the ref if no ref is.
    """
    clean_version = stated_version(version)
    clean_ref = stated_version(ref)
    if not lead:
        lead_ref = None
    elif clean_ref:
        lead_ref = clean_ref
    elif clean_version and is_commit(clean_version):
        lead_ref = clean_version
    else:
        lead_ref = None
    return Identity(name, found_by=found_by, stated_version=clean_version or clean_ref, lead=lead, lead_ref=lead_ref)


def stated_version(text: str) -> str | None:
    """Return the version or commit in free text, such as `1.2` for `version 1.2 (from x)`.

    Return None for a placeholder, such as `N/A`, `0`, `unknown`, `master` or `See DEPS`.
    """
    word = _first_word(text)
    if not word or not word.strip("v0."):
        return None
    if is_commit(word) or re.search("[0-9]", word):
        return word
    return None


def _first_word(text: str) -> str | None:
    """Return the first word after any label, without quotes or punctuation, if it is a valid ref."""
    start = text.strip()[: 2 * _MAX_FIELD_LENGTH]
    words = re.sub(_LABEL, "", start).split()
    if not words:
        return None
    return valid_ref(words[0].strip("\"'`,;.()"))


def valid_ref(text: str) -> str | None:
    """Return the text if it is a tag or a commit that is safe to record, and that git cannot mistake for an option."""
    if len(text) <= _MAX_FIELD_LENGTH and re.fullmatch(_REF, text) and ".." not in text:
        return text
    return None


def is_commit(text: str) -> bool:
    """Return whether the text looks like a commit id. A short run of digits is more likely a date or a number."""
    if not re.fullmatch(_COMMIT, text):
        return False
    return len(text) >= _FULL_COMMIT_LENGTH or not text.isdigit()


def clean_name(text: str | None) -> str | None:
    """Return a name without surrounding whitespace, or None if it is empty, long, unprintable or a placeholder."""
    text = (text or "").strip()
    if not text or len(text) > _MAX_FIELD_LENGTH or not text.isprintable():
        return None
    if text.lower() in ("n/a", "na", "none", "unknown", "-"):
        return None
    return text


def find_cpe(text: str) -> str | None:
    """Return `vendor:product` from the first CPE in the text, such as `cpe:/a:zlib:zlib` or `cpe:2.3:a:zlib:zlib`."""
    match = re.search(r"cpe:(?:/|2\.3:)[aoh]:([\w.~%+\\-]{1,100}:[\w.~%+\\-]{1,100})", text, re.ASCII)
    return match[1].lower() if match else None


def repository_name(url: str) -> str | None:
    """Return the last component of a repository's URL or path, without `.git`."""
    last_component = re.split(r"[/:\\]", url.rstrip("/"))[-1]
    return clean_name(last_component.removesuffix(".git"))


def code_files(directory: Directory, root: bytes, excluded: Collection[bytes] = ()) -> Iterator[bytes]:
    """Yield the files below `root`, other than support files, licence files and anything at an `excluded` path."""
    for name in walk_files(directory, root, excluded):
        file_name = posixpath.basename(name)
        if name not in excluded and not re.fullmatch(_SUPPORT_FILE, file_name) and not is_licence_file(file_name):
            yield name


def has_code(directory: Directory, root: bytes, excluded: Collection[bytes] = ()) -> bool:
    """Return whether `code_files` finds any file. A note without code describes a library that is not vendored."""
    return next(code_files(directory, root, excluded), None) is not None
