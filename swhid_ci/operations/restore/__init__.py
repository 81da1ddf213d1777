"""The `restore` command, which makes files match the lock again and backs up whatever it overwrites.

`run.py` drives these steps:

1. `targets.py` resolves the names on the command line to entries and files.
2. `scanning.py` finds the files that differ from the lock.
3. `sources.py` finds their locked content. The lock has only ids, so the bytes must come from git or elsewhere.
4. `repair.py` writes the files to the work tree or the index.
5. `checkouts.py` and `refs.py` reset submodules and pinned repositories.
"""
