"""Reads and writes files without involving git: walks directories, hashes files in parallel, and reads archives."""
