"""File names are bytes. These functions carry them into locks, terminals and shells as plain text."""

from __future__ import annotations

import re

LONGEST_PATH = 4096  # bytes, in a lock or an archive

_ESCAPES = dict(zip(b'\a\b\t\n\v\f\r"\\', b'abtnvfr"\\', strict=True))
_UNESCAPES = {letter: byte for byte, letter in _ESCAPES.items()}
_NEEDS_QUOTES = re.compile(rb"[^ !#-\[\]-~]|\A | \Z")
# CI runners act on `::name::` at the start of a log line, and on `##[name]` or `##vso[` anywhere in one.
_LOG_COMMAND = r"(?<=#)#(?=(?i:vso)?\[)|(?<![^\s]):(?=:[\w-]+(?: |::))"


def to_text(name: bytes) -> str:
    """Decode without loss, whatever the locale."""
    return name.decode("utf-8", "surrogateescape")


def to_bytes(name: str) -> bytes:
    return name.encode("utf-8", "surrogateescape")


def join(parent: bytes, child: bytes) -> bytes:
    """Join with a slash, where an empty part means "the directory itself"."""
    return parent + b"/" + child if parent and child else parent or child


def is_within(path: bytes, directory: bytes) -> bool:
    return not directory or path == directory or path.startswith(directory + b"/")


def ancestors(path: bytes) -> list[bytes]:
    """The directories above a relative path, outermost first."""
    found, end = [], path.find(b"/")
    while end >= 0:
        found.append(path[:end])
        end = path.find(b"/", end + 1)
    return found


def _escape(raw: bytes) -> bytes:
    return b"".join(b"\\%c" % _ESCAPES[byte] if byte in _ESCAPES else b"\\%03o" % byte for byte in raw)


def git_quote(name: bytes) -> bytes:
    """Quote as git does; also a name with a space at either end, which editors would trim."""
    if not _NEEDS_QUOTES.search(name):
        return name
    return b'"%s"' % re.sub(rb"[^ !#-\[\]-~]+", lambda odd: _escape(odd[0]), name)


def git_unquote(quoted: bytes) -> bytes:
    """Undo `git_quote`. Raises ValueError on broken quoting."""
    if not quoted.startswith(b'"'):
        return quoted
    if not re.fullmatch(rb'"(?:[^"\\]|\\[abtnvfr"\\]|\\[0-3][0-7]{2})*"', quoted):
        raise ValueError("broken quoting")
    return re.sub(
        rb"\\([0-3][0-7]{2}|.)",
        lambda code: bytes([int(code[1], 8) if len(code[1]) == 3 else _UNESCAPES[code[1][0]]]),
        quoted[1:-1],
    )


def escape_controls(text: str, keep: str = "") -> str:
    """Escape what a terminal or a CI log would act on, line feeds too, apart from the characters in `keep`."""
    if not text.isprintable():
        text = "".join(
            char if char.isprintable() or char in keep else _escape(to_bytes(char)).decode() for char in text
        )
    if "##" in text or text.count("::") > 1:
        text = re.sub(_LOG_COMMAND, lambda found: _escape(found[0].encode()).decode(), text)
    return text


def display(name: str | bytes) -> str:
    """A name for people: as it is, or quoted in git's style where it holds anything unsafe."""
    text = to_text(name) if isinstance(name, bytes) else name
    if escape_controls(text) == text and text == text.strip() and not text.startswith(('"', "::")):
        return text
    return '"' + escape_controls(text.replace("\\", "\\\\").replace('"', '\\"')) + '"'


def list_some(names: list[str] | list[bytes], most: int = 5) -> str:
    """The first few names, and a count of the rest."""
    shown = ", ".join(display(name) for name in names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most} more"


def count(number: int, noun: str, plural: str = "") -> str:
    return f"{number} {noun if number == 1 else plural or noun + 's'}"


def shell_word(word: str) -> str:
    """Quote for a POSIX shell, in printable characters only."""
    if re.fullmatch(r"[\w@%+=:,./-]+", word, re.ASCII) and not word.startswith(("::", "=")):
        return word
    if escape_controls(f" {word}") == f" {word}":
        return "'" + word.replace("'", "'\\''") + "'"
    octal = re.sub(rb"[^\w./]", lambda odd: b"\\%03o" % odd[0][0], to_bytes(word)).decode()
    # Command substitution drops final line feeds; $'…' keeps them, but older shells lack it.
    return f"$'{octal}'" if word.endswith("\n") else f"\"$(printf '{octal}')\""


def command(*words: str) -> str:
    return " ".join(map(shell_word, words))


def normalise_package_name(name: str) -> str:
    """A distribution's name as PEP 503 compares it."""
    return re.sub(r"[-_.]+", "-", name).lower()
