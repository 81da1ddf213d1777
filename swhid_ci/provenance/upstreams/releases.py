"""The former location of `ecosystem_base.releases`, kept until all imports have moved."""

from ...ecosystem_base.releases import (
    NoSuchPackage,
    NotPublic,
    RefIsGone,
    Release,
    ReleaseRequest,
    Unreachable,
    moved_anchor,
    upstream_path_of,
)
from ...lockfile.release_kinds import GIT_REF, REGISTRY

__all__ = [
    "GIT_REF",
    "REGISTRY",
    "NoSuchPackage",
    "NotPublic",
    "RefIsGone",
    "Release",
    "ReleaseRequest",
    "Unreachable",
    "moved_anchor",
    "upstream_path_of",
]
