"""A module an ecosystem. Each calls that ecosystem's own client, which knows the user's mirrors and credentials.

It is run in a scratch folder, where a branch's configuration cannot redirect it, and it runs nothing that it fetches.
"""
