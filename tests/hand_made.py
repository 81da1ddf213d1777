"""Small stand-ins for libraries that people copy by hand. Each has the text that the catalogue recognises."""

import posixpath

OURS = "/* Copyright (c) 2020 Home Team */\n"
PROJECT = {"LICENSE": "Copyright (c) 2020 Home Team\n", "main.c": OURS + "int main;\n"}


def zlib(version="1.2.8", at="zlib/"):
    """Return the files of a stand-in for zlib, with `at` before each name."""
    header = f"/* zlib.h -- interface of the 'zlib' general purpose library */\n#define ZLIB_VERSION \"{version}\"\n"
    return {f"{at}zlib.h": header, f"{at}inflate.c": "int inflate;\n", f"{at}deflate.c": "int deflate;\n"}


def cjson(patch=15, at="src/"):
    """Return the files of a stand-in for cJSON 1.7.`patch`, with `at` before each name."""
    notice = "/* Copyright (c) 2009 Dave Gamble */\n"
    parts = {"MAJOR": 1, "MINOR": 7, "PATCH": patch}
    macros = "".join(f"#define CJSON_VERSION_{part} {number}\n" for part, number in parts.items())
    return {f"{at}cJSON.c": notice + "int parse;\n", f"{at}cJSON.h": notice + macros}


def jquery(version="3.5.1"):
    """Return the text of a minified jQuery file, with its banner."""
    return f"/*! jQuery v{version} | (c) JS Foundation */\nvar $;\n"


def licensed(folder, holder):
    """Return the files of an unknown library in `folder`, whose licence names this copyright holder."""
    return {f"{folder}/LICENSE": f"Copyright (c) 2011 {holder}\n", f"{folder}/a.c": "int a;\n"}


def places(row):
    """Return the paths in a row of `swhid-ci list`, relative to the lock's directory."""
    return sorted(posixpath.normpath(f"{row['entry']}/{path}") for path in row["paths"])
