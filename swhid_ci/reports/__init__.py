"""Turns the results of commands into output: text for people, and JSON, SARIF and SBOMs for programs.

Text reports follow four rules. They speak of libraries, not of lock entries. They show SWHIDs only for drift or with
`--verbose`. They shorten long lists, and say how to see the rest. They end with what the user has to act on.
"""
