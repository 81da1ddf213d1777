"""A git repository as an upstream: one commit of it, or its tags and history."""
