from typing import Any

MAGIC: bytes
FORMAT_VERSION: int

def seal(stored: Any) -> bytes: ...
def unseal(given: bytes | bytearray | memoryview, classes: dict[int, Any]) -> Any: ...
