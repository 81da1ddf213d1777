"""Small stand-ins for libraries that people copy by hand. Each has the mark by which the catalogue knows it."""

import posixpath

OURS = "/* Copyright (c) 2020 Home Team */\n"
PROJECT = {"LICENSE": "Copyright (c) 2020 Home Team\n", "main.c": OURS + "int main;\n"}


def zlib(version="1.2.8", at="zlib/"):
    header = f"/* zlib.h -- interface of the 'zlib' general purpose library */\n#define ZLIB_VERSION \"{version}\"\n"
    return {f"{at}zlib.h": header, f"{at}inflate.c": "int inflate;\n", f"{at}deflate.c": "int deflate;\n"}


def cjson(patch=15, at="src/"):
    notice = "/* Copyright (c) 2009 Dave Gamble */\n"
    parts = {"MAJOR": 1, "MINOR": 7, "PATCH": patch}
    macros = "".join(f"#define CJSON_VERSION_{part} {number}\n" for part, number in parts.items())
    return {f"{at}cJSON.c": notice + "int parse;\n", f"{at}cJSON.h": notice + macros}


def jquery(version="3.5.1"):
    return f"/*! jQuery v{version} | (c) JS Foundation */\nvar $;\n"


def licensed(folder, holder):
    return {f"{folder}/LICENSE": f"Copyright (c) 2011 {holder}\n", f"{folder}/a.c": "int a;\n"}


def places(row):
    """Of a row of `list`, from the lock's directory."""
    return sorted(posixpath.normpath(f"{row['entry']}/{path}") for path in row["paths"])
