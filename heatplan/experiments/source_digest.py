"""What tells one build of heatplan from another, so that no saved result of another is reused."""

import hashlib
from functools import cache
from pathlib import Path

# No result depends on these.
_FRONT_ENDS = ("cli", "report")


@cache
def source_digest() -> str:
    package = Path(__file__).parents[1]
    digest = hashlib.sha256()
    for file in sorted(package.rglob("*.py"), key=Path.as_posix):
        if file.relative_to(package).parts[0] not in _FRONT_ENDS:
            digest.update(file.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()
