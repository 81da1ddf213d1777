"""Where each of `sysconfig`'s install schemes puts the files of a wheel that do not go in site-packages."""

from __future__ import annotations

import os
import re

from ....core.names import normalise_package_name, to_text
from ....files.disk import relative_to, with_slashes

# uv's --target puts these beside the modules, and its RECORD does not tell them apart.
DATA_FOLDERS = (b"bin/", b"Scripts/", b"include/", b"share/", b"etc/", b"man/")
_SITE = rb"/(lib(64)?/[^/]+|Lib|(?P<user>Python\d+t?(-\w+)?))/(site|dist)-packages\Z"
_HEADERS = b"include/python3/name/"  # as every POSIX scheme has them


class Scheme:
    def __init__(self, site: bytes, is_target: bool) -> None:
        self._site, self.is_target = site, is_target
        found = re.search(_SITE, with_slashes(site))
        self._prefix = site if is_target or not found else site[: found.start()] or b"/"
        self._user_folder = found["user"] + b"/" if found and found["user"] else b""  # Windows has one a version
        self._is_windows = bool(found and not found[1].startswith(b"lib"))

    def real_path(self, recorded: bytes) -> bytes:
        """pip installs a --target in a temporary home, then moves the files and leaves RECORD as it was."""
        return recorded.removeprefix(b"../../") if self.is_target else recorded

    def below_prefix(self, path: bytes, name: str) -> bytes | None:
        """The path as a POSIX prefix would have it; None where no installer would put the file."""
        file = os.path.normpath(os.path.join(self._site, path))
        below = relative_to(file, self._prefix)
        if below is None and os.path.basename(self._prefix) == b"local":  # headers stay in /usr/include
            above = relative_to(file, os.path.dirname(self._prefix))
            return above if above and above.startswith(b"include/python3") else None
        if not below:
            return None
        below = below.removeprefix(self._user_folder)
        if below.startswith(b"bin/" if self._is_windows else b"Scripts/") and not self.is_target:
            return None
        folder = rb"include/(?:python/|pypy/)?" if self.is_target else rb"Include/" if self._is_windows else None
        headers = re.fullmatch(rb"(?s)%s([^/]+)/(.+)" % folder, below) if folder else None
        return _HEADERS + headers[2] if headers and normalise_package_name(to_text(headers[1])) == name else below
