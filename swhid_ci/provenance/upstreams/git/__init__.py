"""Reads upstream git repositories: the files of one commit (`upstream`), or the tags and history (`timeline`)."""
