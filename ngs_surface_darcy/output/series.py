"""ParaView's .pvd format: a list of times, each with a .vtu file."""

import uuid
from contextlib import suppress
from pathlib import Path
from xml.sax.saxutils import quoteattr

from ..common.arrays import Floats
from ..common.errors import SurfaceDarcyError
from .files import with_suffix, write_whole


class Series:
    """The frames are written as drafts, so that a failure leaves an earlier series whole."""

    def __init__(self, path: Path, times: Floats, is_writer: bool) -> None:
        self._path, self._times, self._is_writer = with_suffix(path, ".pvd"), times, is_writer
        self._folder = self._path.with_name(f"{self._path.stem}_files")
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
        """Put the frames in place, and write their list."""
        if not self._is_writer:
            return
        lines = [
            '<?xml version="1.0"?>',
            '<VTKFile type="Collection" version="1.0">',
            "<Collection>",
        ]
        for number, (time, frame) in enumerate(zip(self._times.tolist(), self.frames, strict=True)):
            name = frame.replace(self._folder / f"{number:04}.vtu").name
            lines.append(
                f'<DataSet timestep="{time!r}" file={quoteattr(f"{self._folder.name}/{name}")}/>'
            )
        write_whole(self._path, ["\n".join([*lines, "</Collection>", "</VTKFile>", ""]).encode()])

    def discard_draft(self) -> None:
        for frame in self.frames if self._is_writer else ():
            with suppress(OSError):
                frame.unlink()
