"""Runs git to read the index, trees and history of a repository, and to diff, merge and stage files.

Start with `repository`, which the other modules use to run git. Paths, object ids and git's output are all bytes.
"""
