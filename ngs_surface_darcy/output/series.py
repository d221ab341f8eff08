"""ParaView's .pvd format: a list of times, each with a .vtu file."""

import uuid
from contextlib import suppress
from pathlib import Path
from xml.etree import ElementTree
from xml.sax.saxutils import quoteattr

from ..common.arrays import Floats
from ..common.errors import SurfaceDarcyError
from .files import with_suffix, write_whole
from .vtk import NOT_IN_XML, OPENING


class Series:
    """The frames are written as drafts, so that a failure leaves an earlier series whole."""

    def __init__(self, path: Path, times: Floats, is_writer: bool) -> None:
        self._path, self._times, self._is_writer = with_suffix(path, ".pvd"), times, is_writer
        self._folder = self._path.with_name(f"{self._path.stem}_files")
        if NOT_IN_XML.search(self._folder.name):
            raise SurfaceDarcyError(
                f"path: a .pvd file lists its frames in XML, which cannot hold the name "
                f"{self._path.name!r}. Give a name without control characters."
            )
        draft = uuid.uuid4().hex
        #: Where to write each time's surface.
        self.frames = [self._folder / f".{draft}-{n}.vtu" for n in range(len(times))]
        try:
            if is_writer:
                self._folder.mkdir(exist_ok=True)
        except OSError as error:
            raise SurfaceDarcyError(
                f"Could not make the folder '{self._folder}': {error.strerror}. Check that the "
                "folder of path exists and may be written to."
            ) from error

    def finish(self) -> None:
        """Put the frames in place, write their list, and remove the rest of an earlier series."""
        if not self._is_writer:
            return
        surplus = self._surplus_frames()
        lines = [
            '<?xml version="1.0"?>',
            '<VTKFile type="Collection" version="1.0">',
            "<Collection>",
        ]
        for number, (time, frame) in enumerate(zip(self._times.tolist(), self.frames, strict=True)):
            entry = self._entry(frame.replace(self._frame(number)))
            lines.append(f'<DataSet timestep="{time!r}" file={quoteattr(entry)}/>')
        write_whole(self._path, ["\n".join([*lines, "</Collection>", "</VTKFile>", ""]).encode()])
        _remove(surplus)

    def discard_draft(self) -> None:
        _remove(self.frames if self._is_writer else [])

    def _surplus_frames(self) -> list[Path]:
        """Those of the earlier list beyond the new one, unless the user has changed them."""
        try:
            listed = {entry.get("file") for entry in ElementTree.parse(self._path).iter("DataSet")}
            finished = self._path.stat().st_mtime
        except (OSError, ElementTree.ParseError, ValueError, LookupError):
            return []
        return [
            frame
            for frame in map(self._frame, range(len(self.frames), len(listed)))
            if self._entry(frame) in listed and _is_as_written(frame, finished)
        ]

    def _frame(self, number: int) -> Path:
        return self._folder / f"{number:04}.vtu"

    def _entry(self, frame: Path) -> str:
        return f"{self._folder.name}/{frame.name}"


def _is_as_written(frame: Path, finished: float) -> bool:
    """Whether it is a file of this package's, and no younger than the list."""
    with suppress(OSError):
        if not frame.is_symlink() and frame.stat().st_mtime <= finished:
            with frame.open("rb") as file:
                return file.read(len(OPENING)) == OPENING
    return False


def _remove(files: list[Path]) -> None:
    for file in files:
        with suppress(OSError):
            file.unlink()
