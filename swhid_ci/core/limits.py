"""Defines limits on the size and depth of untrusted input, so that no file can exhaust memory or time.

A parser checks a limit without knowing which file it is reading, and its caller adds the file's name to the error:

    with limits.report_limits_for(path):
        limits.LIST_LINES.check(len(lines))

docs/reference/limits.md lists the limits, and what input at each limit costs.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from ..errors import SwhidError
from .names import display

KIB = 1 << 10
MIB = 1 << 20
BYTES = "bytes"
MANIFEST_REMEDY = "correct it or restore it from git; if it is valid, `remove` the entry and `add` the whole directory"


class LimitExceeded(SwhidError):
    """Input exceeds a limit. The message lacks the file's name and a remedy, which `report_limits_for` adds."""


class FileRefused(SwhidError):
    """A file was refused because it exceeds a limit. The message is complete."""


class Limit(NamedTuple):
    """The largest amount of something that input may have."""

    maximum: int
    unit: str  # follows the number in a message, as in "100 levels of nesting"

    def __str__(self) -> str:
        is_whole_mib = self.maximum % MIB == 0 and self.maximum < 1024 * MIB
        if self.unit.startswith(BYTES) and is_whole_mib:
            return f"{self.maximum // MIB} MiB{self.unit.removeprefix(BYTES)}"
        return f"{self.maximum:,} {self.unit}"

    def error(self) -> LimitExceeded:
        """Return the error to raise when this limit is exceeded."""
        return LimitExceeded(f"it is past the limit of {self}")

    def check(self, amount: int) -> None:
        """Raise LimitExceeded if `amount` is over the limit."""
        if amount > self.maximum:
            raise self.error()


class Budget:
    """A running total that must stay within a limit."""

    def __init__(self, limit: Limit) -> None:
        self._limit = limit
        self._spent = 0

    def spend(self, amount: int) -> None:
        """Add to the total, and raise LimitExceeded if it is then over the limit."""
        self._spent += amount
        self._limit.check(self._spent)


@contextmanager
def report_limits_for(file: str | bytes, remedy: str = MANIFEST_REMEDY) -> Iterator[None]:
    """Turn a LimitExceeded or MemoryError in the block into an error that names `file` and the remedy."""
    try:
        yield
    except LimitExceeded as error:
        raise FileRefused(f"refused {display(file)}: {error}; {remedy}") from None
    except MemoryError:
        raise FileRefused(f"refused {display(file)}: there is not enough memory to read it; {remedy}") from None


# Any file that is read into memory.
FILE_SIZE = Limit(64 * MIB, BYTES)

# Manifests. A single non-ASCII character can make Python use four bytes for every character of a string.
MANIFEST_SIZE = Limit(48 * MIB, BYTES)
WIDE_MANIFEST_SIZE = Limit(24 * MIB, "bytes for text that is not all ASCII")
IDENTITY_LENGTH = Limit(2000, "characters in a name, a version or a URL")

# JSON, TOML and YAML.
VALUES = Limit(1_000_000, "values")
TABLES = Limit(250_000, "tables and lists")
DEPTH = Limit(100, "levels of nesting")
STRING_LENGTH = Limit(4_000_000, "characters in one string")
WORD_LENGTH = Limit(4000, "characters in a number or a bare key")
KEY_PARTS = Limit(16, "parts in a dotted key")
GRAPH_STEPS = Limit(5_000_000, "dependencies followed, over all workspace members")
WHEEL_TAGS = Limit(256, "tags in a wheel's name")

# Line-based manifests, such as requirements.txt and go.sum, and the number of items that a manifest may list.
LIST_SIZE = Limit(4 * MIB, BYTES)
LIST_LINES = Limit(100_000, "lines")
GO_MODULES = Limit(10_000, "modules")
NPM_PACKAGES = Limit(50_000, "installed packages")
RECORDED_LIBRARIES = Limit(10_000, "libraries")
REQUIREMENTS = Limit(10_000, "requirements")
REQUIREMENT_LENGTH = Limit(10_000, "characters in a requirement")
RECORD_LINES = Limit(250_000, "lines")  # in the RECORD file of a Python package

# The lock. Its parser in lockfile/ has further limits.
LOCK_LINES = Limit(2_000_000, "lines")
WIDE_LOCK_SIZE = Limit(24 * MIB, "bytes for a lock with a character past U+FFFF")
LOCK_TEXT_LENGTH = Limit(100_000, "characters")
PURL_LENGTH = Limit(8000, "characters")
PATTERN_LENGTH = Limit(10_000, "characters in a pattern")
PATTERNS_SIZE = Limit(256 * KIB, "characters in one list of patterns")
PATTERNS = Limit(10_000, "patterns")

# A patch file, or all the patch files in a directory together.
PATCH_FILES = Limit(10_000, "files")
PATCH_SIZE = Limit(32 * MIB, "bytes of patches")
PATCH_LINES = Limit(1_000_000, "lines of patches")
PATCH_HUNKS = Limit(100_000, "hunks")
PATCHED_FILES = Limit(20_000, "patched files")
PATCHES_OF_ONE_NAME = Limit(1000, "patches of files with one name")
PATCH_SEARCH = Limit(8, "passes over the file in search of its hunks")

# Archives. The limit on their unpacked size depends on the archive, and is in files/archives.py.
MEMBERS = Limit(300_000, "members")
MEMBER_NAMES = Limit(48 * MIB, "bytes of names")
ZIP_DIRECTORY = Limit(48 * MIB, "bytes in a zip's directory")
MEMBER_HEADERS = Limit(MIB, "bytes of headers for one member")
EXTENDED_HEADERS = Limit(64 * MIB, "bytes of extended headers")
GLOBAL_HEADERS = Limit(1024, "bytes of global headers")
DICTIONARY = Limit(128 * MIB, "bytes in a compression dictionary")
WHEEL_DOCUMENTS = Limit(16 * MIB, "bytes of METADATA, WHEEL and entry_points.txt")
