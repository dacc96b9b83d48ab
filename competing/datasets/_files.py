"""Reading the CSV files that ship inside the package."""

from importlib.resources import files

import pandas as pd


def read(name: str) -> pd.DataFrame:
    """Return ``files/<name>.csv`` as a new frame."""
    with (files("competing.datasets") / "files" / f"{name}.csv").open("rb") as stream:
        return pd.read_csv(stream)
