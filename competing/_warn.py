"""Warnings that point at the caller's own line."""

import sys
import warnings
from pathlib import Path


def warn(message: str, category: type[Warning]) -> None:
    """Warn from the first frame outside the package."""
    package = Path(__file__).parent
    frame, level = sys._getframe(), 1
    while frame.f_back and Path(frame.f_code.co_filename).is_relative_to(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
