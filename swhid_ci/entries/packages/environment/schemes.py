"""Locates the installed files of a wheel that are outside site-packages, such as scripts, headers and data.

RECORD lists such a file relative to site-packages, as in `../../../bin/tool`. Where it is depends on which of
`sysconfig`'s install schemes was used: POSIX or Windows, system or user, or `--target`. This module translates each
scheme's paths to those of a POSIX prefix, so that `payload`, which names a package's files for hashing, needs to know
only one layout.

A "site" is a site-packages directory, and its "prefix" is the root of the environment that contains it.
"""

from __future__ import annotations

import os
import re

from ....core.names import normalise_package_name, to_text
from ....files.disk import relative_to, with_slashes

# `uv pip install --target` puts these next to the modules, and its RECORD does not distinguish them from modules.
DATA_DIRECTORIES = (b"bin/", b"Scripts/", b"include/", b"share/", b"etc/", b"man/")

# The part of a site's path that follows the prefix: /lib/python3.13/site-packages on POSIX, /Lib/site-packages on
# Windows, or /Python313/site-packages for a Windows user's site.
_SITE_SUFFIX = rb"/(?P<library>lib(64)?/[^/]+|Lib|(?P<user>Python\d+t?(-\w+)?))/(site|dist)-packages\Z"
# Where POSIX schemes put headers. The Python version and the name are placeholders, which the payload path drops.
_POSIX_HEADERS = b"include/python3/name/"


class InstallScheme:
    """The layout around one site, inferred from the site's path."""

    def __init__(self, site: bytes, is_target: bool) -> None:
        self.is_target = is_target
        self._site = site
        self._prefix = site
        self._is_windows = False
        self._user_directory = b""  # a Windows user's prefix has a directory for each Python version

        match = re.search(_SITE_SUFFIX, with_slashes(site))
        if not match:
            return
        if not is_target:
            self._prefix = site[: match.start()] or b"/"
        self._is_windows = not match["library"].startswith(b"lib")
        if match["user"]:
            self._user_directory = match["user"] + b"/"

    def installed_path(self, recorded_path: bytes) -> bytes:
        """Return where a file that RECORD lists really is, relative to the site.

        For `--target`, pip installs in a temporary directory and then moves the files, without updating RECORD.
        """
        return recorded_path.removeprefix(b"../../") if self.is_target else recorded_path

    def posix_prefix_path(self, path: bytes, package_name: str) -> bytes | None:
        """Convert a path from the site to the path that the file would have from a POSIX prefix.

        Return None if no installer would put a file there.
        """
        absolute_path = os.path.normpath(os.path.join(self._site, path))
        prefix_path = relative_to(absolute_path, self._prefix)
        if prefix_path is None and os.path.basename(self._prefix) == b"local":
            # Packages that are installed in /usr/local still put their headers in /usr/include.
            usr_path = relative_to(absolute_path, os.path.dirname(self._prefix))
            if usr_path and usr_path.startswith(b"include/python3"):
                return usr_path
        if not prefix_path:
            return None

        prefix_path = prefix_path.removeprefix(self._user_directory)
        other_systems_scripts = b"bin/" if self._is_windows else b"Scripts/"
        if prefix_path.startswith(other_systems_scripts) and not self.is_target:
            return None
        return self._normalise_header_path(prefix_path, package_name)

    def _normalise_header_path(self, prefix_path: bytes, package_name: str) -> bytes:
        """Move a header of this package to where POSIX schemes have it. Any other path is returned unchanged."""
        if self.is_target:
            include_directory = rb"include/(?:python/|pypy/)?"
        elif self._is_windows:
            include_directory = rb"Include/"
        else:
            return prefix_path
        match = re.fullmatch(rb"(?s)%s(?P<package>[^/]+)/(?P<header>.+)" % include_directory, prefix_path)
        if match and normalise_package_name(to_text(match["package"])) == package_name:
            return _POSIX_HEADERS + match["header"]
        return prefix_path
