"""Locks git repositories, and checks them against the lock.

A repository entry is a submodule, or a clone that the project's own git does not track. It pins one of three things: a
commit (`swh:1:rev`), a tag (`swh:1:rel` if it is annotated), or a snapshot of all the refs (`swh:1:snp`).

`locking` creates entries and `check` checks them. `checkouts` compares the files on disk with the pinned commit, and
`refs` checks tags and snapshots.
"""
