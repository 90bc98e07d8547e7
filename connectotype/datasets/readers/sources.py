"""Open a source: a Python object, or a file of the format that its name says."""

from __future__ import annotations

import io
import os
import re
import shutil
import tempfile
import zipfile
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from connectotype.datasets.readers import files, graph_files, limits
from connectotype.datasets.readers.columnar import read_columnar
from connectotype.datasets.readers.delimited import read_delimited
from connectotype.datasets.readers.networks import is_network
from connectotype.datasets.readers.numbers import Marks
from connectotype.datasets.readers.options import Options
from connectotype.datasets.readers.tables import Table, frame_table
from connectotype.datasets.readers.workbooks import read_workbook
from connectotype.support.errors import InputError

_EXTENSIONS = re.compile(r"(?i)(?:\.([a-z][a-z0-9]{1,6}))??(\.(gz|bz2|xz|zip))?$")
_KINDS = {
    extension: kind
    for kind, extensions in {
        "Parquet": "parquet pq parq",
        "Feather": "feather arrow ipc fea ftr",
        "workbook": "xlsx xlsm",
        "array": "npy npz mat",
        "GraphML": "graphml xml",
        "GEXF": "gexf",
        "GML": "gml",
        "Pajek": "net paj pajek",
        "Matrix Market": "mtx mm",
        "node-link JSON": "json cyjs",
    }.items()
    for extension in extensions.split()
}
# What would be misread as a table. NetworkX's own text files have no extension of their own.
_NETWORKX = {
    "NetworkX adjacency list": rb"#.*\n# GMT ",
    "NetworkX edge list": rb"[^\s,;]+[ \t][^\s,;]+[ \t]\{('.*)?\}\r?\n",
}
_NO_TABLE = (
    rb'\s*(<[?!a-zA-Z]\w*[\s>]|\[?\s*\{\s*"|%%Matrix|\*[vV]ertices|graph\s*\[|version https:)'
)


@dataclass(frozen=True)
class Reader:
    """What every step of one reading shares. Leaving `cleanup` removes temporary files."""

    options: Options
    notes: list[str]
    cleanup: ExitStack
    blank_labels: tuple[str, ...] | None = None

    @property
    def marks(self) -> Marks:
        """Decimal marks where numbers are stored as such, and so are spelt by us with a point."""
        return Marks(comma={"point": False, "comma": True}.get(self.options.decimal or ""))

    def open(self, source: Any, role: str) -> tuple[Any, str]:
        """A Table, an array or a NetworkX graph, and its name in messages."""
        if isinstance(source, str | os.PathLike):
            return self._open_path(source), os.fspath(source)
        if isinstance(source, io.IOBase):
            return self._open_file(self._spool(source, role), role, None), role
        if isinstance(source, pd.Series | pd.Index):
            source = source.to_frame() if isinstance(source, pd.Series) else source.to_frame(False)
        if isinstance(source, pd.DataFrame):
            if isinstance(source.columns, pd.RangeIndex) and source.index.equals(
                pd.RangeIndex(len(source))
            ):
                # Mixed columns stay as they are, or whole-number ids would become floats.
                return source.to_numpy(None if source.dtypes.nunique() == 1 else object), role
            return frame_table(role, source, self.marks), role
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
                opened = frame_table(name, frame.set_axis(columns, axis=1), self.marks)
        if not isinstance(opened, Table):
            raise InputError(
                f"{name} is not a table. Give a file or a DataFrame with named columns, "
                f"such as {', '.join(columns)}."
            )
        return opened

    def _open_path(self, source: str | os.PathLike[str]) -> Any:
        name = os.fspath(source)
        path, sheet = split_sheet(name)
        if not os.path.exists(path):
            raise InputError(f"{name} does not exist. Check the path.")
        if path.is_dir():
            raise InputError(f"{name} is a folder. Name a file in it.")
        if path.is_fifo():  # can be read only once
            with path.open("rb") as stream:
                path = self._spool(stream, name)
        return self._open_file(path, name, sheet)

    def _spool(self, stream: Any, name: str) -> Path:
        folder = tempfile.mkdtemp(prefix="connectotype-")
        self.cleanup.callback(shutil.rmtree, folder, ignore_errors=True)
        # What gzip.open gives is unpacked already, though it has the packed file's name.
        is_plain = isinstance(stream, io.BufferedReader | io.BytesIO)
        own = Path(str(getattr(stream, "name", ""))).name
        path = Path(folder, f"_{own if is_plain else re.sub(r'[.](gz|bz2|xz)$', '', own)}")
        with path.open("wb") as copy:
            while data := stream.read(2**24):
                copy.write(data.encode() if isinstance(data, str) else data)
                limits.check_bytes(name, copy.tell())
        return path

    def _open_file(self, path: Path, name: str, sheet: str | None) -> Any:
        extension = next(_EXTENSIONS.finditer(path.name))[1] or ""
        kind = _KINDS.get(extension.lower(), "text")
        with files.explained(name, kind):
            if kind in ("Parquet", "Feather"):
                return read_columnar(path, name, kind, self.marks)
            if kind == "workbook":
                sheet = sheet or self.options.sheet
                return read_workbook(path, name, sheet, self.marks, self.notes)
            if kind == "array":
                return graph_files.read_arrays(path, name, sheet)
            if path.suffix.lower() == ".zip":
                _require_one_member(path, name)
            if kind == "text":
                sample, scale = files.sampled(path)
                kind = next((k for k, start in _NETWORKX.items() if re.match(start, sample)), kind)
            if kind != "text":
                text = files.read_text(path, name, kind, self.options.encoding, self.notes)
                return graph_files.PARSERS[kind](text)
            if re.match(_NO_TABLE, sample):
                raise InputError(
                    f"{name} is no table: it begins {sample[:40].decode(errors='replace')!r}. If "
                    "that is a web page or a Git LFS pointer, download the data itself. If it is a "
                    "graph, end its name as its format does, such as .graphml or .json."
                )
            return read_delimited(path, name, sample, scale, self.options, self.notes)


def _require_one_member(path: Path, name: str) -> None:
    """Only the first would be read."""
    with zipfile.ZipFile(path) as archive:
        members = [each for each in archive.namelist() if not each.startswith("__MACOSX/")]
    if len(members) != 1:
        raise InputError(f"{name} is an archive of {len(members)} files. Unpack it and name one.")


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
