"""A gem's ref: its platform, and whether the copy is the archive itself."""

from __future__ import annotations

import re
from typing import NamedTuple

from ...core.names import display
from ...errors import SwhidError

PURE, ARCHIVE = "ruby", ".gem"
NAME, VERSION, PLATFORM = r"\w[\w.-]*", r"\d[0-9A-Za-z.]*", r"[a-z][\w.-]*"


class GemKind(NamedTuple):
    platform: str = PURE
    is_packed: bool = False

    @classmethod
    def of_ref(cls, ref: str | None) -> GemKind:
        platform = (ref or PURE).removesuffix(ARCHIVE)
        if not re.fullmatch(PLATFORM, platform, re.ASCII):
            raise SwhidError(f"refused the ref {display(ref or '')}: of a gem, it is a platform, as in x86_64-linux")
        return cls(platform, (ref or "").endswith(ARCHIVE))

    @classmethod
    def of_copy(cls, file_name: str, full_name: str) -> GemKind:
        """`full_name` is `NAME-VERSION`."""
        pattern = rf"{re.escape(full_name)}-({PLATFORM})"
        native = re.fullmatch(pattern, file_name.removesuffix(ARCHIVE), re.ASCII)
        return cls(native[1] if native else PURE, file_name.endswith(ARCHIVE))

    @property
    def ref(self) -> str | None:
        return None if self == GemKind() else self.platform + (ARCHIVE if self.is_packed else "")
