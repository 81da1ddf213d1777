"""Distinguishes test data from vendored libraries, by path.

Test suites often contain sample projects with their own manifests and vendor directories, which should not be locked.
"""

import re

# A directory name that marks everything below it as test data.
_FIXTURES = rb"(?i)fixture|test[-_]?data|snapshot|__mocks__|playground|fake[-_]"
# A test directory (`tests`, `__tests__`, `unit-tests`, `spec`, `e2e`), then `node_modules` or at least two more levels.
_TESTS = rb"(?is)(?:\A|/)(?:_*tests?_*|[^/]+[-_]tests?|specs?|e2e)/(?:node_modules\Z|[^/]+/.)"


def is_fixture(directory: bytes) -> bool:
    """Return whether a directory's path shows it to be test data.

    `tests/third_party` is not test data, but `tests/case/vendor` and `tests/node_modules` are.
    """
    parent = directory.rpartition(b"/")[0]
    return bool(re.search(_FIXTURES, parent) or re.search(_TESTS, directory))
