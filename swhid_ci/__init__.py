"""Lock vendored code by SWHID (a hash of its content), and fail when the files no longer match the lock.

This module exports the public API, which docs/reference/api.md describes.

PYTEST_DONT_REWRITE: this marker stops pytest from warning when a program imports this package before starting pytest.
"""

TYPE_CHECKING = False  # avoids importing `typing` at run time
if TYPE_CHECKING:
    from .core.identifiers import Swhid as Swhid
    from .core.listing import Change as Change
    from .core.objects import Signature as Signature
    from .core.objects import content_swhid as content_swhid
    from .core.objects import directory_swhid as directory_swhid
    from .core.objects import release_swhid as release_swhid
    from .core.objects import revision_swhid as revision_swhid
    from .core.objects import snapshot_swhid as snapshot_swhid
    from .errors import InvalidSwhid as InvalidSwhid
    from .errors import SwhidError as SwhidError
    from .operations.identify import identify as identify
    from .operations.verify import verify as verify
    from .project.results import Report as Report
    from .project.results import Result as Result

__version__ = "0.3.0"

# Each name is imported on first use, because pytest loads this package on every run, even if the plugin is unused.
_MODULE_BY_NAME = {
    "Change": "core.listing",
    "InvalidSwhid": "errors",
    "Report": "project.results",
    "Result": "project.results",
    "Signature": "core.objects",
    "Swhid": "core.identifiers",
    "SwhidError": "errors",
    "content_swhid": "core.objects",
    "directory_swhid": "core.objects",
    "identify": "operations.identify",
    "release_swhid": "core.objects",
    "revision_swhid": "core.objects",
    "snapshot_swhid": "core.objects",
    "verify": "operations.verify",
}

if not TYPE_CHECKING:  # hidden from type checkers, which would otherwise accept any name
    __all__ = list(_MODULE_BY_NAME)

    def __getattr__(name: str) -> object:
        if name not in _MODULE_BY_NAME:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from importlib import import_module

        module = import_module(f"{__name__}.{_MODULE_BY_NAME[name]}")
        return getattr(module, name)
