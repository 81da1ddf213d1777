"""The former location of `ecosystem_base.origins`, kept until all imports have moved."""

from ...ecosystem_base.origins import Origin, origin_in_lock

__all__ = ["Origin", "origin_in_lock"]
