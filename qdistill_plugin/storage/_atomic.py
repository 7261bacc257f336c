"""Writes a file completely or not at all."""

from __future__ import annotations

import os
import shutil
import stat
import uuid
from pathlib import Path

from qdistill_plugin.common._errors import InputError

PathLike = str | os.PathLike[str]


def check_writable(path: PathLike) -> Path:
    """Refuses a destination that cannot be written, and returns it with its links resolved.

    Call it before any long work, so that a bad path loses nothing.
    """
    target = Path(os.path.realpath(path))
    try:
        is_regular = stat.S_ISREG(target.stat().st_mode)
    except (FileNotFoundError, NotADirectoryError):
        is_regular = True
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Give another name.") from None
    if not is_regular:
        raise InputError(f"Cannot write {path}: it is not a regular file. Give a file name.")
    if not target.parent.is_dir():
        raise InputError(f"Cannot write {path}: its folder does not exist. Create it first.")
    if not os.access(target.parent, os.W_OK):
        raise InputError(f"Cannot write {path}: its folder is read-only. Choose another.")
    return target


def write_atomically(path: PathLike, content: bytes) -> None:
    """Replaces `path` with `content`. On any failure the old file stays as it was."""
    target = check_writable(path)
    scratch = target.with_name(f".qdistill-{uuid.uuid4().hex}.tmp")
    try:
        with scratch.open("wb") as stream:
            stream.write(content)
            stream.flush()
            os.fsync(stream.fileno())
        if target.exists():
            shutil.copymode(target, scratch)
        scratch.replace(target)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from error
    finally:
        scratch.unlink(missing_ok=True)
