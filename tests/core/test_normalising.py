"""Tests which differences are ignored when a vendored copy is compared with a release, and which are not."""

import pytest

from swhid_ci.core.normalising import (
    LineChanges,
    Renaming,
    Text,
    changed_version_lines,
    has_statements,
    identifiers_in,
    normalised_lines,
)

TOP = b"#include <a.h>\n/* $Id$ */\n"
C = TOP + b"static int\nf( int x, int y )\n{\n\tif ( x )\n\t\treturn x+1;\n\treturn y; // why\n}\n"
PYTHON = b"def f(x, y):\n    return g('a', [x, y])\n"


def lines(data, like):
    return normalised_lines(data, has_statements(like))


@pytest.mark.parametrize(
    ("original", "copy"),
    [
        (C, C.replace(b"\n", b"\r\n")),
        (C, b"\xef\xbb\xbf" + C),
        (C, C.replace(b"$Id$", b"$Id: f.c 17 2010-03-24 someone $")),
        (
            C,
            TOP + b"static int f(int x,\n int y) {\n  if (x) return x + 1;\n  return y;  // why\n}",
        ),
        (b'puts("a long string");\n', b'puts("a long "\n     "string");\n'),
        (PYTHON, b'def f(\n    x,\n    y,\n):\n    return g(\n        "a",\n        [x, y],\n    )\n'),
    ],
    ids=["CRLF", "byte-order mark", "keyword", "another C style", "split string", "another Python style"],
)
def test_copying_makes_no_difference(original, copy):
    assert lines(copy, copy) == lines(original, copy)


@pytest.mark.parametrize(
    ("original", "old", "new"),
    [(C, b"x+1", b"x-1"), (C, b"( x )", b"( !x )"), (C, b"a.h", b"b.h"), (C, b"why", b"how"), (PYTHON, b"'a'", b"'b'")],
)
def test_an_edit_changes_one_line(original, old, new):
    changes = LineChanges.between(original, original.replace(old, new))
    assert (len(changes.removed), len(changes.added)) == (1, 1)


def test_a_rewrapped_comment_is_present_and_an_extended_statement_is_not():
    old = Text(normalised_lines(b"/* one two\n * three four */\nint size = 1;\n", True))
    new = Text(normalised_lines(b"/* one two three\n * four */\nint size = 10;\n", True))
    assert (new.absent(old.lines), old.absent(new.lines)) == ({b"intsize=1"}, {b"intsize=10"})


def test_a_large_table_is_not_one_line():
    table = b"int a[] = {%s};\n" % b", ".join(b"%d" % number for number in range(500))
    assert LineChanges.between(table, table.replace(b" 250,", b" 999,")) == ({b"250"}, {b"999"})


@pytest.mark.parametrize(
    ("old", "new", "is_version"),
    [
        (b'#define V "1.2.8"', b'#define V "1.2.11"', True),
        (b'#define V "1.2.8"', b'#define V "1.2.9-dev"', True),
        (b"#define FROB_VERSION_PATCH 8", b"#define FROB_VERSION_PATCH 11", True),
        (b"#define FROB_VERNUM 0x1280", b"#define FROB_VERNUM 0x12b0", True),
        (b"/* 1.2.8, of April */", b"/* 1.2.9, of December */", True),
        (b"/* 1.2.8, unlike 1.2.7 */", b"/* as ever, unlike 1.2.7 */", False),
        (b"/* 1.2.8 */", b"/* 1.2.8, with a fix from 1.2.9 */", False),
        (b"#define BUFFER 8", b"#define BUFFER 11", False),
        (b"#if __STDC_VERSION__ > 199901", b"#if __STDC_VERSION__ > 201112", False),
        (b'v = "1.2.8", size = 1', b'v = "1.2.8", size = 2', False),
    ],
)
def test_version_lines(old, new, is_version):
    assert bool(changed_version_lines(LineChanges.between(old, new), b"1.2.8")) == is_version


@pytest.mark.parametrize(("lower", "upper"), [(b"our_frob_", b"OUR_FROB_"), (b"app_", b"APP_"), (b"xfrob_", b"XFROB_")])
def test_a_prefix_is_undone(lower, upper):
    original = b"frob_open frob_close frob_read frob_write FROB_VERSION malloc app_data"
    copy = original.replace(b"frob_", lower).replace(b"FROB_", upper)
    assert Renaming.between(identifiers_in(original), identifiers_in(copy)).undo(copy) == original


def test_a_few_new_names_are_no_prefix():
    original = b"frob_open frob_close frob_read frob_write"
    copy = original.replace(b"frob_open", b"my_frob_open") + b" my_frob_read"
    assert Renaming.between(identifiers_in(original), identifiers_in(copy)).undo(copy) == copy
