from typing import Any

DEFAULTS: dict[str, Any]

class Values:
    def given(self, name: str) -> bool: ...
