"""The former place of ``reshape.start_stop``, until its last importer has moved."""

from competing._design.reshape.start_stop import start_stop

__all__ = ["start_stop"]
