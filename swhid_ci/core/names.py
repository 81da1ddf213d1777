"""Handles file names: joins and decodes them, and quotes them for locks, terminals and shells.

File names are bytes throughout the program, because they need not be valid UTF-8. Paths use slashes, and the empty
path is the directory that the others are relative to. A name may be untrusted and contain control characters, so it
must go through `display` or `shell_quote` before it is printed.
"""

from __future__ import annotations

import re

MAX_PATH_LENGTH = 4096  # bytes, in a lock or an archive

# git's C-style escapes, such as \n: each byte with the letter that follows the backslash.
_ESCAPES = dict(zip(b'\a\b\t\n\v\f\r"\\', b'abtnvfr"\\', strict=True))
_UNESCAPES = {letter: byte for byte, letter in _ESCAPES.items()}
_UNSAFE_BYTE = rb"[^ !#-\[\]-~]"  # a double quote, a backslash, or anything that is not printable ASCII
_NEEDS_QUOTES = re.compile(_UNSAFE_BYTE + rb"|\A | \Z")
# CI runners act on `::name::` at the start of a log line, and on `##[name]` or `##vso[` anywhere in a line.
# This matches the one character that must be escaped to disarm each: the second `#`, or the first `:`.
_LOG_COMMAND = r"(?<=#)#(?=(?i:vso)?\[)|(?<![^\s]):(?=:[\w-]+(?: |::))"


def to_text(name: bytes) -> str:
    """Decode a name without loss, whatever the locale."""
    return name.decode("utf-8", "surrogateescape")


def to_bytes(name: str) -> bytes:
    """Reverse `to_text`."""
    return name.encode("utf-8", "surrogateescape")


def join(parent: bytes, child: bytes) -> bytes:
    """Join two paths with a slash. If either is empty, return the other."""
    if parent and child:
        return parent + b"/" + child
    return parent or child


def is_within(path: bytes, directory: bytes) -> bool:
    """Return whether `path` is `directory` or is inside it. Every path is inside the empty path."""
    return not directory or path == directory or path.startswith(directory + b"/")


def ancestors(path: bytes) -> list[bytes]:
    """Return the directories above a relative path, outermost first: `a` and `a/b` for `a/b/c`."""
    directories = []
    slash = path.find(b"/")
    while slash >= 0:
        directories.append(path[:slash])
        slash = path.find(b"/", slash + 1)
    return directories


def _escape(raw: bytes) -> bytes:
    """Escape every byte as git does: with a letter if it has one, and otherwise in octal."""
    escapes = []
    for byte in raw:
        if byte in _ESCAPES:
            escapes.append(b"\\%c" % _ESCAPES[byte])
        else:
            escapes.append(b"\\%03o" % byte)
    return b"".join(escapes)


def _escape_text(text: str) -> str:
    return _escape(to_bytes(text)).decode()


def _unescape(match: re.Match[bytes]) -> bytes:
    """Return the byte that a matched escape stands for."""
    if match["octal"]:
        return bytes([int(match["octal"], 8)])
    return bytes([_UNESCAPES[ord(match["letter"])]])


def git_quote(name: bytes) -> bytes:
    """Quote a name if git would. Also quote a name with a space at either end, which editors would trim."""
    if not _NEEDS_QUOTES.search(name):
        return name
    escaped = re.sub(_UNSAFE_BYTE + b"+", lambda match: _escape(match[0]), name)
    return b'"%s"' % escaped


def git_unquote(quoted: bytes) -> bytes:
    """Reverse `git_quote`. Raises ValueError if the quoting is invalid."""
    if not quoted.startswith(b'"'):
        return quoted
    # Between the quotes there may be ordinary bytes, escapes such as \n, and octal escapes such as \303.
    if not re.fullmatch(rb'"(?:[^"\\]|\\[abtnvfr"\\]|\\[0-3][0-7]{2})*"', quoted):
        raise ValueError("broken quoting")
    return re.sub(rb"\\(?:(?P<octal>[0-3][0-7]{2})|(?P<letter>.))", _unescape, quoted[1:-1])


def escape_controls(text: str, keep: str = "") -> str:
    """Escape everything that a terminal or a CI log would act on, including line feeds.

    The control characters in `keep` are left as they are.
    """
    if not text.isprintable():
        text = "".join(char if char.isprintable() or char in keep else _escape_text(char) for char in text)
    if "##" in text or text.count("::") > 1:  # a quick test, so that the pattern is rarely compiled
        text = re.sub(_LOG_COMMAND, lambda match: _escape_text(match[0]), text)
    return text


def display(name: str | bytes) -> str:
    """Return a name that is safe to print: unchanged if possible, and otherwise quoted in git's style."""
    text = to_text(name) if isinstance(name, bytes) else name
    if escape_controls(text) == text and text == text.strip() and not text.startswith(('"', "::")):
        return text
    escaped = text.replace("\\", "\\\\").replace('"', '\\"')
    return f'"{escape_controls(escaped)}"'


def list_some(names: list[str] | list[bytes], most: int = 5) -> str:
    """Format a list for a message, showing at most `most` names: "a, b and 3 more"."""
    shown = ", ".join(display(name) for name in names[:most])
    if len(names) <= most:
        return shown
    return f"{shown} and {len(names) - most} more"


def count(number: int, noun: str, plural: str = "") -> str:
    """Format a number with its noun: "1 file", "2 files". Pass `plural` if adding an "s" is wrong."""
    if number == 1:
        return f"{number} {noun}"
    return f"{number} {plural or noun + 's'}"


def shell_quote(word: str) -> str:
    """Quote an argument for a POSIX shell, using only characters that are safe to print."""
    if re.fullmatch(r"[\w@%+=:,./-]+", word, re.ASCII) and not word.startswith(("::", "=")):
        return word
    as_printed = f" {word}"  # in a command, a space comes before the word
    if escape_controls(as_printed) == as_printed:
        return "'" + word.replace("'", "'\\''") + "'"
    octal = re.sub(rb"[^\w./]", lambda match: b"\\%03o" % ord(match[0]), to_bytes(word)).decode()
    # Older shells lack $'…', so it is used only where command substitution would drop a trailing line feed.
    if word.endswith("\n"):
        return f"$'{octal}'"
    return f"\"$(printf '{octal}')\""


def command(*words: str) -> str:
    """Return a command line that can be pasted into a POSIX shell."""
    return " ".join(map(shell_quote, words))


def normalise_package_name(name: str) -> str:
    """Normalise a Python package's name as PEP 503 does: `Foo_Bar` becomes `foo-bar`."""
    return re.sub(r"[-_.]+", "-", name).lower()
