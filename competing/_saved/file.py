"""A saved model's file: its size, version and checksums, which are checked before it is read."""

from __future__ import annotations

import hashlib
import json
import os
from collections.abc import Iterator
from functools import partial
from importlib import metadata
from itertools import combinations, islice
from pathlib import Path
from typing import Any, BinaryIO

from competing._report.formats.atomic import write_whole
from competing.errors import ModelFileError, OptionError

FORMAT = "competing-model"
VERSION = 2
MAX_BYTES = 100 * 2**20
_CHUNK = 2**20
_NO_MODEL = "It is not a model that save() wrote."
# The fields whose numbers release 0.2.0 wrote as floats, and those that hold labels.
_FLOATS = {"kept_times", "step_times", "estimates", "reference", "log_hazard", "end", "contrasts"}
_FLOATS |= {"knots", "bounds", "constraints", "centres", "squared_norms", "centre", "scale"}
_LABELS = {"causes", "cause", "levels", "categories"}


def write(document: dict[str, Any], version: int, path: Any) -> None:
    _as_path(path)
    document = {"format": FORMAT, "version": version, "release": _release(), **document}
    document["value_checksum"] = checksum(_by_value(document))
    content = (_layout({**document, "checksum": checksum(document)}) + "\n").encode()
    if len(content) > MAX_BYTES:
        raise OptionError(
            f"The file would have {len(content) / 2**20:.0f} MiB, and load reads at most "
            f"{MAX_BYTES // 2**20}. Round the event times, or keep a few with times=."
        )
    write_whole(path, content)


def read(path: Any) -> dict[str, Any]:
    """Return the document, if it is one of ours, of a known version, and undamaged."""
    with _as_path(path).open("rb") as stream:
        content = _content(stream)
    try:
        document = json.loads(content)
    except (ValueError, RecursionError):
        hint = " It looks like a pickle, which load never opens." * content.startswith(b"\x80")
        raise ModelFileError(
            f"It is not whole JSON: it is cut short, or no saved model.{hint}"
        ) from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise ModelFileError(_NO_MODEL)
    version = document.get("version")
    if type(version) in (int, float) and version > VERSION:  # type: ignore[operator]
        raise ModelFileError(
            f"Its format is version {version}, and this release reads up to version {VERSION}. "
            "Upgrade the package."
        )
    try:
        intact = _is_intact(document, tries=int(min(max(1, 10 * _CHUNK / len(content)), 1000)))
    except (ValueError, RecursionError, OverflowError):
        intact = False
    if not intact or version not in range(1, VERSION + 1):
        raise ModelFileError(
            "Its checksum does not match: it was damaged or edited. Get a new copy."
        )
    return document


def _content(stream: BinaryIO) -> bytes:
    """Parsing takes many times a file's size, so a large one must first show the format's name."""
    if (size := os.fstat(stream.fileno()).st_size) > MAX_BYTES:
        raise ModelFileError(f"It is larger than a saved model may be, {MAX_BYTES // 2**20} MiB.")
    if size > _CHUNK:
        name, window = f'"{FORMAT}"'.encode(), b""
        while name not in window:
            if not (chunk := stream.read(_CHUNK)):
                raise ModelFileError(_NO_MODEL)
            window = window[-len(name) :] + chunk.replace(b"\0", b"")  # as UTF-16 has them
        stream.seek(0)
    return b"".join(islice(iter(partial(stream.read, _CHUNK), b""), MAX_BYTES // _CHUNK + 1))


def checksum(document: dict[str, Any]) -> str:
    """SHA-256 of the content, whatever its spacing. It finds accidents, and proves no origin."""
    text = json.dumps(document, sort_keys=True, separators=(",", ":"), allow_nan=False)
    return hashlib.sha256(text.encode()).hexdigest()


def _is_intact(document: dict[str, Any], tries: int) -> bool:
    """Another program may have written 5.0 as 5, which only ``value_checksum`` overlooks."""
    if (expected := document.pop("checksum", None)) == checksum(document):
        return True
    if "value_checksum" in document:
        return bool(document.pop("value_checksum") == checksum(_by_value(document)))
    return any(checksum(each) == expected for each in islice(_with_floats(document), tries))


def _by_value(value: Any) -> Any:
    """The same values, with one spelling for each number."""
    if isinstance(value, dict):
        return {key: _by_value(each) for key, each in value.items()}
    if isinstance(value, list):
        return list(map(_by_value, value))
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _with_floats(document: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """Yield what a file without ``value_checksum`` may have been, before its floats became whole.

    Only some places are in doubt: a set of labels may have been floats, and a zero negative.
    """
    doubts: dict[Any, None] = {}

    def restore(value: Any, path: tuple[Any, ...], chosen: tuple[Any, ...]) -> Any:
        if isinstance(value, dict):
            return {key: restore(each, (*path, key), chosen) for key, each in value.items()}
        if isinstance(value, list):
            return [restore(each, (*path, i), chosen) for i, each in enumerate(value)]
        if type(value) is not int:
            return value
        names = [each for each in path if isinstance(each, str)]
        if names[1:2] in (["constants"], ["strata"]) or names[-1] in _LABELS | {"interval"}:
            doubts[doubt := "cause" if names[-1] in ("cause", "causes") else tuple(names)] = None
            return float(value) if doubt in chosen else value
        if value == 0 and names[-1] in ("reference", "estimates"):
            doubts[path[-2:]] = None
            return -0.0 if path[-2:] in chosen else 0.0
        return float(value) if names[-1] in _FLOATS else value

    yield restore(document, (), ())
    for count in range(1, len(doubts) + 1):
        yield from (restore(document, (), chosen) for chosen in combinations(list(doubts), count))


def _release() -> str | None:
    """The writer's version, which tells whether a later correction concerns the file."""
    try:
        return metadata.version("competing")
    except metadata.PackageNotFoundError:
        return None


def _as_path(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise OptionError(
            f'Give the file\'s path, such as "model.json"; got {type(path).__name__}.'
        )
    return Path(path).expanduser()


def _layout(value: Any, indent: str = "") -> str:
    """JSON with a line for each field, and each list of plain values on one line."""
    inner = indent + "  "
    if isinstance(value, dict) and value:
        lines = [f"{inner}{json.dumps(key)}: {_layout(each, inner)}" for key, each in value.items()]
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
    if isinstance(value, list) and value and isinstance(value[0], dict):
        return "[\n" + ",\n".join(inner + _layout(each, inner) for each in value) + f"\n{indent}]"
    return json.dumps(value, allow_nan=False)
