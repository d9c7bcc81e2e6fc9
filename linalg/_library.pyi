INTERPRETED: bool
MODULES: frozenset[str]
