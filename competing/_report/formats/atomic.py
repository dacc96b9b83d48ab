"""The one way in which the package writes a file: whole, or not at all."""

from __future__ import annotations

import os
import secrets
from os import PathLike
from pathlib import Path


def write_whole(path: str | PathLike[str], content: bytes) -> None:
    """Write beside the target and then rename, so that a failure leaves an earlier file whole.

    A link is followed, and an earlier file's permissions are kept and obeyed.
    """
    target = Path(path).expanduser().resolve()
    draft = target.with_name(f".{secrets.token_hex(8)}.tmp")
    try:
        if target.is_file():
            target.open("ab").close()  # Renaming would replace even a read-only file.
        elif target.exists():  # A pipe or a device, which must stay what it is.
            target.write_bytes(content)
            return
        try:
            with draft.open("xb") as stream:
                if target.is_file():
                    draft.chmod(target.stat().st_mode & 0o777)
                stream.write(content)
                stream.flush()
                os.fsync(stream.fileno())
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise type(error)(error.errno, error.strerror, str(path)) from None
