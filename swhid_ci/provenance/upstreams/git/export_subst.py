"""Recognises a file in which `git archive` has expanded placeholders, so that it does not count as modified.

If a file has the git attribute `export-subst`, `git archive` replaces each `$Format:...$` in it with details of the
commit, using the placeholders of `git log --format`:

    version = "$Format:%h$"    becomes    version = "1a2b3c4"

Some values depend on the repository that made the archive, such as the length of an abbreviated id. So the expected
text is built as a regular expression.
"""

from __future__ import annotations

import os
import re
import tempfile

from ....git.repository import Repository

_FORMAT = re.compile(rb"\$Format:([^$]*)\$")
_PLACEHOLDER = re.compile(rb"(%\(describe[^)]{0,200}\)|%[ac].|%.)", re.DOTALL)  # %(describe:tags), %an or %H
# Placeholders whose value depends only on the commit. Git is asked for no others, because some make it run a program.
_SAFE_PLACEHOLDER = re.compile(rb"%([HTPsfn%]|[ac][nNeEdDiIts])")

# Ref names depend on the repository that made the archive, so only their form is checked. These patterns allow no
# quotes, so a value cannot end the string literal that it is in.
_REF = rb"(?:HEAD -> |tag: )?[\w./+@-]{1,200}"
_REFS = rb"%s(?:, %s){0,100}" % (_REF, _REF)  # HEAD -> main, tag: v1.0
_REF_NAME_PATTERNS = {b"%D": rb"(?:%s)?" % _REFS, b"%d": rb"(?: \(%s\))?" % _REFS}
_DESCRIPTION = rb"[\w./+@-]{0,200}"  # v1.0-3-g1a2b3c4

_MAX_PLACEHOLDERS = 40  # in one file, because each may need a run of git
_MIN_ABBREVIATION = 4  # hex digits


def has_format(original: bytes) -> bool:
    """Return whether a file contains anything that `git archive` could expand."""
    return b"$Format:" in original


def has_attribute(repository: Repository, commit: str, path: bytes) -> bool:
    """Return whether a commit sets `export-subst` for a path. Its `.gitattributes` files must have been fetched."""
    with tempfile.TemporaryDirectory(prefix="swhid-ci-") as scratch:
        index = os.path.join(scratch, "index")
        repository.attempt("read-tree", commit, GIT_INDEX_FILE=index)
        # Ignore the user's and the system's attribute files.
        options = ("-c", f"core.attributesFile={os.devnull}")
        arguments = ("check-attr", "--cached", "-z", "export-subst", "--", path)
        process = repository.attempt(*options, *arguments, GIT_INDEX_FILE=index, GIT_ATTR_NOSYSTEM="1")
        return process.stdout.endswith(b"\0set\0")


def is_expansion_of(repository: Repository, commit: str, original: bytes, copied: bytes) -> bool:
    """Return whether `copied` is `original` with its placeholders expanded for this commit, and no other change."""
    pieces = _FORMAT.split(original)  # literal text at even indexes, and format strings at odd indexes
    format_strings = pieces[1::2]
    if sum(format_string.count(b"%") for format_string in format_strings) > _MAX_PLACEHOLDERS:
        return False

    offset = 0
    for index, piece in enumerate(pieces):
        is_format_string = index % 2 == 1
        pattern = _format_pattern(repository, commit, piece) if is_format_string else re.escape(piece)
        match = re.compile(pattern).match(copied, offset)
        if match is None:
            return False
        offset = match.end()
    return offset == len(copied)


def _format_pattern(repository: Repository, commit: str, format_string: bytes) -> bytes:
    """Return a regular expression for the expansion of the text inside one `$Format:...$`."""
    patterns = []
    for index, piece in enumerate(_PLACEHOLDER.split(format_string)):
        is_placeholder = index % 2 == 1
        patterns.append(_placeholder_pattern(repository, commit, piece) if is_placeholder else re.escape(piece))
    return b"".join(patterns)


def _placeholder_pattern(repository: Repository, commit: str, placeholder: bytes) -> bytes:
    """Return a regular expression for the values that one placeholder may have."""
    if placeholder.startswith(b"%(describe"):  # older versions of git leave it unexpanded
        return b"(?:%s|%s)" % (re.escape(placeholder), _DESCRIPTION)
    if placeholder in (b"%h", b"%t"):  # the abbreviated id of the commit or its tree
        full_id = _expand(repository, commit, placeholder.upper())
        abbreviations = [full_id[:length] for length in range(_MIN_ABBREVIATION, len(full_id) + 1)]
        return b"(?:%s)" % b"|".join(reversed(abbreviations))  # longest first, because the first match wins
    if not _SAFE_PLACEHOLDER.fullmatch(placeholder):
        return _REF_NAME_PATTERNS.get(placeholder, re.escape(placeholder))

    value = _expand(repository, commit, placeholder)
    is_iso_date = placeholder.endswith(b"I")
    if is_iso_date and value.endswith((b"Z", b"+00:00")):  # versions of git differ in how they write UTC
        return re.escape(value.removesuffix(b"Z").removesuffix(b"+00:00")) + rb"(?:Z|\+00:00)"
    return re.escape(value)


def _expand(repository: Repository, commit: str, placeholder: bytes) -> bytes:
    """Ask git for a placeholder's value. Git prints "commit ID", and then the value in brackets on the next line."""
    output = repository.run("rev-list", "-1", "--date=default", b"--format=[%s]" % placeholder, commit)
    return output.partition(b"\n[")[2].removesuffix(b"]\n")
