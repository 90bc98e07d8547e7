"""Tell what a source is, by its content, and open it."""

from __future__ import annotations

import io
import os
import re
import shutil
import tempfile
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from connectotype.datasets.readers import graph_files, limits
from connectotype.datasets.readers.columnar import FEATHER, PARQUET, ColumnarTable
from connectotype.datasets.readers.delimited import DelimitedTable
from connectotype.datasets.readers.networks import is_network
from connectotype.datasets.readers.numbers import Marks
from connectotype.datasets.readers.options import Options
from connectotype.datasets.readers.packing import ZIP, explained, unpacked
from connectotype.datasets.readers.tables import FrameTable, Table
from connectotype.datasets.readers.workbooks import WorkbookTable, is_workbook
from connectotype.support.errors import InputError

_EXTENSIONS = re.compile(r"(?i)(\.[a-z][a-z0-9]{1,6})?(\.(gz|bz2|xz|zip))?$")
_UNREADABLE = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook",
    b"\x89HDF": "an HDF5 file",
    b"MATLAB": "a MATLAB file of version 7.3, or packed",
    b"SQLite format": "a database",
    b"%PDF": "a PDF",
    b"\x80\x04\x95": "a pickle",
    b"\x80\x05\x95": "a pickle",
    b"\x28\xb5\x2f\xfd": "packed with Zstandard",
    b"version https://git-lfs": "a Git LFS pointer, not the data",
    b"{": "JSON",
    b"[{": "JSON",
}


@dataclass(frozen=True)
class Reader:
    """What every step of one reading shares. Leaving `cleanup` removes temporary files."""

    options: Options
    notes: list[str]
    cleanup: ExitStack

    @property
    def marks(self) -> Marks:
        """Decimal marks where numbers are stored as such, and so are spelt by us with a point."""
        return Marks(comma={"point": False, "comma": True}.get(self.options.decimal or ""))

    def open(self, source: Any, role: str) -> tuple[Any, str]:
        """A Table, an array or a NetworkX graph, and its name in messages."""
        if isinstance(source, str | os.PathLike):
            return self._open_path(source), os.fspath(source)
        if isinstance(source, io.IOBase):
            return self._open_file(self._spool(source), role, None), role
        if isinstance(source, pd.Series | pd.Index):
            source = source.to_frame() if isinstance(source, pd.Series) else source.to_frame(False)
        if isinstance(source, pd.DataFrame):
            if isinstance(source.columns, pd.RangeIndex) and source.index.equals(
                pd.RangeIndex(len(source))
            ):
                # Mixed columns stay as they are, or whole-number ids would become floats.
                return source.to_numpy(None if source.dtypes.nunique() == 1 else object), role
            return FrameTable(role, source, self.marks), role
        if isinstance(source, np.ndarray) or sparse.issparse(source) or is_network(source):
            return source, role
        raise InputError(
            f"{role} is a {type(source).__name__}. Give a path, a DataFrame, a NumPy array, "
            "a SciPy sparse matrix or a NetworkX graph."
        )

    def table(self, source: Any, role: str, columns: list[str]) -> Table:
        """Open a source that must be a table. A list or an array is given these `columns`."""
        if isinstance(source, list | tuple):
            if any(isinstance(each, pd.DataFrame) for each in source):
                raise InputError(f"{role} is a {type(source).__name__} of DataFrames. Give one.")
            source = np.array(source or np.empty((0, len(columns))), dtype=object)
        elif isinstance(source, dict):
            source = pd.DataFrame(source)
        opened, name = self.open(source, role)
        if isinstance(opened, np.ndarray) and opened.ndim in (1, 2):
            frame = pd.DataFrame(opened)
            if frame.shape[1] == len(columns):
                opened = FrameTable(name, frame.set_axis(columns, axis=1), self.marks)
        if not isinstance(opened, Table):
            raise InputError(
                f"{name} is not a table. Give a file or a DataFrame with named columns, "
                f"such as {', '.join(columns)}."
            )
        return opened

    def _open_path(self, source: str | os.PathLike[str]) -> Any:
        name = os.fspath(source)
        path, sheet = split_sheet(name)
        with explained(name):
            if path.is_fifo():  # can be read only once
                with path.open("rb") as stream:
                    path = self._spool(stream, name)
        return self._open_file(path, name, sheet)

    def _spool(self, stream: Any, name: str = "The stream") -> Path:
        folder = tempfile.mkdtemp(prefix="connectotype-")
        self.cleanup.callback(shutil.rmtree, folder, ignore_errors=True)
        path = Path(folder, "input")
        with path.open("wb") as copy:
            while data := stream.read(2**24):
                copy.write(data.encode() if isinstance(data, str) else data)
                limits.check_bytes(name, copy.tell())
        return path

    def _open_file(self, path: Path, name: str, sheet: str | None) -> Any:
        with explained(name), path.open("rb") as raw:
            start = raw.read(8)
        if start.startswith((PARQUET, FEATHER)):
            return ColumnarTable(path, name, self.marks, is_parquet=start.startswith(PARQUET))
        if start.startswith(ZIP) and is_workbook(path, name):
            return WorkbookTable(path, name, sheet or self.options.sheet, self.marks, self.notes)
        if start.startswith((graph_files.NUMPY, graph_files.MATLAB)) or (
            start.startswith(ZIP) and graph_files.holds_arrays(path, name)
        ):
            return graph_files.read_arrays(path, name, start, sheet)
        with unpacked(path, name) as stream:
            start = stream.read(4096)
        if (document := graph_files.read_document(path, name, start)) is not None:
            return document
        for magic, kind in _UNREADABLE.items():
            if start.startswith(magic):
                raise InputError(f"{name} is {kind}. Save the table as CSV, xlsx or Parquet.")
        markup = start.replace(b"\0", b"").lower()
        if re.search(rb"<\?xml|<!doctype|<html", markup[:200]):
            raise InputError(
                f"{name} is a web page or XML, but not GraphML or GEXF. Download the table as CSV."
            )
        return DelimitedTable(path, name, self.options, self.notes)


def split_sheet(name: str) -> tuple[Path, str | None]:
    """The path and sheet in ``book.xlsx#Sheet``, or the array in ``wiring.npz#name``."""
    match = re.fullmatch(r"(?i)(.*\.(?:xls[xm]|npz|mat))#(.+)", name)
    if match and not os.path.exists(name):
        return Path(os.path.expanduser(match[1])), match[2]
    return Path(os.path.expanduser(name)), None


def graph_name(source: Any, default: str) -> str:
    """The name of the file without its extensions, of the sheet, or of the NetworkX graph."""
    if isinstance(source, str | os.PathLike):
        path, sheet = split_sheet(os.fspath(source))
        return sheet or _EXTENSIONS.sub("", path.name, count=1) or default
    return str(source.name or default) if is_network(source) else default
