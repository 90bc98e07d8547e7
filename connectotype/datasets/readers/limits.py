"""How much input is too much. A whole fly brain has 140,000 cells and 50 million synapses."""

from __future__ import annotations

from connectotype.support.errors import InputError
from connectotype.support.memory import GIB, available_memory

MAX_CELLS = 1_000_000
MAX_ROWS = 300_000_000
MAX_UNPACKED_BYTES = 64 * GIB
MAX_DOCUMENT_BYTES = 2 * GIB  # workbooks and graph formats, which are parsed far more slowly
MAX_LINE_CHARACTERS = 2**24
MAX_DISTANCE_CELLS = 20_000

_USUAL_CAPS = (2**16 - 1, 100_000, 200_000, 500_000, 1_000_000, 2**20 - 1)
_BYTES_PER_ROW = 80
_WORTH_CHECKING = 2**26


def check_cells(source: str, n_cells: int) -> None:
    if n_cells > MAX_CELLS:
        raise InputError(
            f"{source} names {n_cells:,} cells, and the limit is {MAX_CELLS:,}. "
            "List the cells to study, without unproofread fragments, in --cells."
        )


def check_rows(source: str, n_rows: float, *, memory: bool = False) -> None:
    """Refuse too many rows and, before they are read, more than free memory can hold."""
    remedy = "Sum the rows of each pair first, or export only the cells to study."
    if n_rows > MAX_ROWS:
        raise InputError(
            f"{source} has about {n_rows:,.0f} rows or more; the limit is {MAX_ROWS:,}. {remedy}"
        )
    if memory:
        check_memory(source, n_rows, _BYTES_PER_ROW, "rows", remedy)


def round_size_notes(source: str, n_rows: int) -> list[str]:
    """Servers and spreadsheets drop the rows beyond their limit, and leave no other sign."""
    if n_rows not in _USUAL_CAPS:
        return []
    return [
        f"{source} has exactly {n_rows:,} rows, a usual limit of servers and spreadsheets. If the "
        "export stopped there, fetch it in parts."
    ]


def check_bytes(source: str, n_bytes: float, *, document: bool = False) -> None:
    limit = MAX_DOCUMENT_BYTES if document else MAX_UNPACKED_BYTES
    if n_bytes > limit:
        remedy = "Save it as CSV or Parquet." if document else "Export fewer columns or rows."
        raise InputError(
            f"{source} unpacks to about {n_bytes / GIB:,.1f} GiB or more, "
            f"and the limit is {limit / GIB:,.3g} GiB. {remedy}"
        )


def check_memory(source: str, count: float, bytes_each: int, unit: str, remedy: str) -> None:
    if count * bytes_each < _WORTH_CHECKING:
        return
    free = available_memory()
    if count * bytes_each > free:
        raise InputError(
            f"{source} has about {count:,.0f} {unit}, which need {count * bytes_each / GIB:,.1f} "
            f"GiB to read. {free / GIB:,.1f} GiB is free, enough for {free // bytes_each:,}. "
            f"{remedy} In a batch job or container, ask for more memory."
        )
