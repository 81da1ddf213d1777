"""Contains one module or package for each supported package manager, vendoring tool or kind of manifest.

Each is called an ecosystem, and none is imported directly. The table in `core/ecosystems.py` lists them, and
`ecosystem_base/ecosystem.py` defines their interface and loads them on demand.
"""
