"""Describes a vendored copy as an upstream release plus a recipe.

A recipe is everything that a project did to a release to get its copy. Suppose that `vendor/zlib` came from zlib 1.3:

    in the release       in the copy      what the recipe records
    src/                 vendor/zlib/     this is the part that was copied
    src/adler32.c        adler32.c        taken unchanged
    src/inflate.c        inflate.c        modified by hand (a "local edit")
    src/gzlib.c                           left out
    LICENSE              LICENSE          taken from outside the copied part
                         BUILD            added by the project

Nobody writes a recipe down. It is *inferred* by comparing the copy with its release. It can then be *built* on any
release: on zlib 1.3.1, the result has the new adler32.c, the new inflate.c with the edit merged in, and no gzlib.c.
`update` and `restore` write a build to disk. `prove`, `audit` and `review` compare it with the files that are really
there, and report the *differences*.

Three words have a fixed meaning in this package, and all three are paths, as bytes:

    name     a file's path inside the copy (`inflate.c`); empty if the copy is a single file
    source   the path in the release of the file that it came from (`src/inflate.c`)
    place    the path in the release of the part that was copied (`src`)

Inferring a recipe:

    model                  the `Recipe` class; start here
    inferring              compares a copy with its release, and explains each file
    matching               finds the copied part, and measures how similar two files are
    sources                finds the source of each file, even if it was moved
    name_index             looks up a release's files by exact or similar name
    recorded_release       falls back on the lock when the old release is no longer available

Changes that a project makes by rule instead of by hand:

    rules                  collects a copy's import rewrites, substitutions and patch files
    patch_files            reads a directory of patches
    quilt_series           parses quilt's `series` file
    unified_diff           parses and applies one patch
    substitutions          runs the regular expressions of `[tool.vendoring]`

Building a recipe on a release:

    building               computes the expected files
    upstream_renames       follows the files that upstream moved between two releases
    copy_layout            decides which files the new copy has, and their names
    file_merge             carries the changes to one file over to its new version
    import_rewrites        rewrites Python imports as the old copy did

Checking and reporting:

    rebuilding             compares a copy with a build of its earlier recipe
    differences            lists the files that differ from a build, and the patches that were lost
    allowed_differences    the differences from a build that need no review
    proof_records          turns a recipe into the lock's proof, and into a one-line summary
    upstream_comparison    diffs a copy against its own release
    patch_warnings         explains why a patch file does not apply
    submodule_warnings     reports files that are in a submodule of upstream
"""
