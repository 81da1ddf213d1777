"""Tests which rewritten Python imports are accepted as equivalent to the original."""

import pytest

from swhid_ci.ecosystem_base.python_imports import Namespace


@pytest.mark.parametrize(
    ("theirs", "ours", "is_explained"),
    [
        ("import six", "from ns import six", True),
        ("  import six as s  # note", "  from ns import six as s  # note", True),
        ("import six", "import ns.six as six", True),
        ("import six.moves as m", "import ns.six.moves as m", True),
        ("import six.moves as m", "from ns.six import moves as m", True),
        ("from six.moves import a", "from ns.six.moves import a", True),
        ("import six, os", "import ns.six as six, os", True),
        ("import six, os", "from ns import six, os", False),
        ("import six as s, os", "from ns import six as s, os", False),
        ("import os", "from ns import os", False),
        ("import sixty", "from ns import sixty", False),
        ("import six", "from ns import six, evil", False),
        ("import six", "import ns.six", False),
    ],
)
def test_only_a_line_that_binds_the_same_names_is_explained(theirs, ours, is_explained):
    theirs, ours = (f"a = 1\n{line}\n".encode() for line in (theirs, ours))
    assert (Namespace(b"ns", frozenset([b"six"])).rewritten(theirs, ours) == ours) == is_explained
