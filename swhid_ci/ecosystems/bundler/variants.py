"""Describes which download of a gem's version a project has vendored.

A version can have a build for each platform, and a project may vendor either the unpacked files or the `.gem` archive:

    copy                            ref
    rack-3.0.0/                     (none)
    rack-3.0.0.gem                  ruby.gem
    ffi-1.17.0-x86_64-linux/        x86_64-linux
    ffi-1.17.0-x86_64-linux.gem     x86_64-linux.gem

The lock stores the variant as a string called `ref`, so that the same download can be fetched again.
"""

from __future__ import annotations

import re
from typing import NamedTuple

from ...core.names import display
from ...errors import SwhidError

ANY_PLATFORM = "ruby"  # what RubyGems calls the platform of a gem with no precompiled code
PLATFORM_PATTERN = r"[a-z][\w.-]*"
_ARCHIVE_SUFFIX = ".gem"


class GemVariant(NamedTuple):
    """A gem's platform, and whether the copy is the archive itself."""

    platform: str = ANY_PLATFORM
    is_archive: bool = False

    @classmethod
    def from_ref(cls, ref: str | None) -> GemVariant:
        """Decode a ref. Raise SwhidError if it does not look like a platform."""
        if not ref:
            return cls()
        platform = ref.removesuffix(_ARCHIVE_SUFFIX)
        if not re.fullmatch(PLATFORM_PATTERN, platform, re.ASCII):
            raise SwhidError(f"invalid ref {display(ref)}: for a gem, it is a platform such as x86_64-linux")
        return cls(platform, is_archive=ref.endswith(_ARCHIVE_SUFFIX))

    @classmethod
    def from_file_name(cls, file_name: str, name_and_version: str) -> GemVariant:
        """Return the variant that a copy's file or directory name shows. `name_and_version` is like `rack-3.0.0`."""
        pattern = rf"{re.escape(name_and_version)}-({PLATFORM_PATTERN})"
        match = re.fullmatch(pattern, file_name.removesuffix(_ARCHIVE_SUFFIX), re.ASCII)
        platform = match[1] if match else ANY_PLATFORM
        return cls(platform, is_archive=file_name.endswith(_ARCHIVE_SUFFIX))

    @property
    def ref(self) -> str | None:
        """The ref that encodes this variant, or None for an unpacked gem that runs on any platform."""
        if self.is_archive:
            return self.platform + _ARCHIVE_SUFFIX
        return None if self.platform == ANY_PLATFORM else self.platform
