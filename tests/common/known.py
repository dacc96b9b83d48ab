"""The checks that fail until a fault is mended. One that passes must be taken off the list."""

KNOWN_FAILURES: list[str] = []
