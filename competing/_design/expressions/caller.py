"""The former place of ``formula.caller``, until its last importer has moved."""

from competing._design.formula.caller import Snapshot

__all__ = ["Snapshot"]
