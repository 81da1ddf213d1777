"""Tells test data from libraries."""

import re

_FIXTURES = rb"(?i)fixture|test[-_]?data|snapshot|__mocks__|playground|fake[-_]"
_TESTS = rb"(?is)(?:\A|/)(?:_*tests?_*|[^/]+[-_]tests?|specs?|e2e)/(?:node_modules\Z|[^/]+/.)"


def is_fixture(directory: bytes) -> bool:
    """tests/third_party is someone's library; tests/case/vendor and tests/node_modules are test data."""
    return bool(re.search(_FIXTURES, directory.rpartition(b"/")[0]) or re.search(_TESTS, directory))
