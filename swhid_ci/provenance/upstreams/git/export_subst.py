"""What `git archive` makes of a file that has the attribute `export-subst`."""

from __future__ import annotations

import os
import re
import tempfile

from ....git.repository import Repository

_FORMAT = re.compile(rb"\$Format:([^$]*)\$")
_PLACEHOLDER = re.compile(rb"(%\(describe[^)]{0,200}\)|%[ac].|%.)", re.DOTALL)
# git is asked only for these: others could make it run a program.
_FIXED = re.compile(rb"%([HTPsfn%]|[ac][nNeEdDiIts])")
_REF = rb"(?:HEAD -> |tag: )?[\w./+@-]{1,200}"
_REFS = rb"%s(?:, %s){0,100}" % (_REF, _REF)
# These depend on the repository that made the archive, so only their shape is known. It has no room for a quote.
_SHAPES = {b"%D": rb"(?:%s)?" % _REFS, b"%d": rb"(?: \(%s\))?" % _REFS}
_DESCRIPTION = rb"[\w./+@-]{0,200}"
_MOST_PLACEHOLDERS = 40


def has_format(original: bytes) -> bool:
    return b"$Format:" in original


def is_substituted(repository: Repository, commit: str, path: bytes) -> bool:
    """By the commit's own attributes, whose files must have been fetched."""
    with tempfile.TemporaryDirectory(prefix="swhid-ci-") as scratch:
        index = os.path.join(scratch, "index")
        repository.attempt("read-tree", commit, GIT_INDEX_FILE=index)
        asking = ("-c", f"core.attributesFile={os.devnull}", "check-attr", "--cached", "-z", "export-subst", "--", path)
        return repository.attempt(*asking, GIT_INDEX_FILE=index, GIT_ATTR_NOSYSTEM="1").stdout.endswith(b"\0set\0")


def is_filled_in(repository: Repository, commit: str, original: bytes, ours: bytes) -> bool:
    """Whether `ours` is `original` with that commit's values, and is otherwise the same."""
    texts = _FORMAT.split(original)
    if sum(each.count(b"%") for each in texts[1::2]) > _MOST_PLACEHOLDERS:
        return False
    position = 0
    for number, text in enumerate(texts):
        pattern = _pattern_for(repository, commit, text) if number % 2 else re.escape(text)
        if (found := re.compile(pattern).match(ours, position)) is None:
            return False
        position = found.end()
    return position == len(ours)


def _pattern_for(repository: Repository, commit: str, format: bytes) -> bytes:
    words = enumerate(_PLACEHOLDER.split(format))
    return b"".join(_filling(repository, commit, word) if number % 2 else re.escape(word) for number, word in words)


def _filling(repository: Repository, commit: str, placeholder: bytes) -> bytes:
    if placeholder.startswith(b"%(describe"):  # an older git leaves it as it is
        return b"(?:%s|%s)" % (re.escape(placeholder), _DESCRIPTION)
    if placeholder in (b"%h", b"%t"):
        whole = _value(repository, commit, placeholder.upper())
        return b"(?:%s)" % b"|".join(whole[:length] for length in range(len(whole), 3, -1))
    if not _FIXED.fullmatch(placeholder):
        return _SHAPES.get(placeholder, re.escape(placeholder))
    value = _value(repository, commit, placeholder)
    if placeholder.endswith(b"I") and value.endswith((b"Z", b"+00:00")):  # git has spelled UTC both ways
        return re.escape(value.removesuffix(b"Z").removesuffix(b"+00:00")) + rb"(?:Z|\+00:00)"
    return re.escape(value)


def _value(repository: Repository, commit: str, placeholder: bytes) -> bytes:
    shown = repository.run("rev-list", "-1", "--date=default", b"--format=[%s]" % placeholder, commit)
    return shown.partition(b"\n[")[2].removesuffix(b"]\n")
