"""A gem that was fetched."""

from __future__ import annotations

import os
import shutil
import tempfile

from ...core.purls import Purl
from ...files.archives import archive_listing
from ...files.disk import open_regular, plain_listing
from ...lockfile.model import Identity
from ...provenance.upstreams.clients import PackageRelease
from .archives import open_gem
from .gem_refs import GemKind


class GemRelease(PackageRelease):
    """Its files as RubyGems unpacks them; for a copy that is the archive, a folder with just that in it."""

    def __init__(self, purl: Purl, gem: str, kind: GemKind) -> None:
        folder = tempfile.mkdtemp(dir=os.path.dirname(gem))
        home = os.path.join(folder, "data")
        with open_regular(gem) as stream, open(home, "w+b") as data:
            self.identity = open_gem(stream, str(purl), data).credited(Identity(purl.name, purl.version, str(purl)))
            listing = {} if kind.is_packed else archive_listing(data, str(purl))
        if kind.is_packed:
            home = tempfile.mkdtemp(dir=folder)
            shutil.copyfile(gem, os.path.join(home, os.path.basename(gem)))
            listing = plain_listing(os.fsencode(home))
        files = {name: node for name, node in listing.items() if not name.endswith(b"/")}
        super().__init__(purl, files, {name: name for name in files}, home, kind.ref)
