INTERPRETED: bool
MODULES: frozenset[str]

def load(package: str) -> None: ...
