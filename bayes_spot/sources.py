"""The package's source as it stood on import, which is what names compiled code and studies.

A notebook can stay open across an upgrade, and what it then computes is still the old release's.
"""

from pathlib import Path

PACKAGE = Path(__file__).parent


def read_sources() -> dict[str, bytes]:
    """What is on disk now, by module."""
    sources = {}
    for file in sorted(PACKAGE.rglob("*.py")):
        parts = file.relative_to(PACKAGE.parent).with_suffix("").parts
        sources[".".join(parts)] = file.read_bytes()
    return sources


AT_IMPORT = read_sources()
