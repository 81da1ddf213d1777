"""What `go mod vendor` does."""

from __future__ import annotations

from ...ecosystem_base.ecosystem import ToolBehavior
from ...ecosystem_base.recipes import (
    ManifestChange,
)
from ...project.contents import Contents
from . import stanzas
from .packages import GoPackages
from .project import GoProject


class GoBehavior(ToolBehavior):
    explainer = GoPackages

    def check_manifest_change(self, change: ManifestChange) -> str | None:
        project = GoProject.around(change.new.entry, change.branch)
        return stanzas.objection(change.before, change.after, project, change.build, change.new.files or {})

    def would_list_unvendored(self, section: str, entry: bytes, branch: Contents) -> bool:
        return stanzas.fits_without_packages(section, GoProject.around(entry, branch))


BEHAVIOR = GoBehavior()
