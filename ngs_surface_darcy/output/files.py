"""Write a file so that a failure leaves an earlier one whole."""

import os
import shutil
import uuid
from collections.abc import Iterable
from pathlib import Path

from ..common.errors import SurfaceDarcyError


def with_suffix(path: Path, *suffixes: str) -> Path:
    """The path, with the first suffix added if it has none. A foreign suffix is refused."""
    if path.is_dir():
        raise SurfaceDarcyError(f"path '{path}' is a folder. Give the name of a file.")
    if not path.suffix:
        return path.with_suffix(suffixes[0])
    if path.suffix.lower() not in suffixes:
        raise SurfaceDarcyError(f"path '{path}' must end in {suffixes[0]}, the format written.")
    return path


def write_whole(path: Path, parts: Iterable[bytes]) -> None:
    """Write to a new file beside `path`, and only then put it in place."""
    target = path.resolve()
    draft = target.with_name(f".{uuid.uuid4().hex}.part")
    try:
        with draft.open("xb") as file:
            file.writelines(parts)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        raise SurfaceDarcyError(
            f"Could not write '{path}': {error.strerror}. Check that its folder exists, may be "
            "written to and has room."
        ) from error
    finally:
        if os.path.lexists(draft):
            draft.unlink()
