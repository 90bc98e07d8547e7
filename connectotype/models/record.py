"""What a trace's `constant_data` holds, so that analysis needs neither the model nor PyMC."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from connectotype.datasets import Connectome, Graph
from connectotype.models.choices import PAIRS, PARTNERS
from connectotype.models.formulas.formula import Formula
from connectotype.models.pairs.classes import PairClasses
from connectotype.models.partners.size_laws import SizeLaw
from connectotype.support.errors import InputError
from connectotype.wiring.binning import Binning

Arrays = dict[str, np.ndarray]
_BY_CELL = ("positions", "placed", "known", "animal", "side", "site", "regions", "min_counts")


def _stored(part: str, description: Mapping[str, Any], **arrays: np.ndarray | None) -> Arrays:
    # pm.Data holds only numbers, so the description travels as the bytes of its JSON.
    arrays["json"] = np.frombuffer(json.dumps(description).encode(), dtype=np.uint8)
    return {
        f"ct_{part}_{name}": array
        for name, array in arrays.items()
        if array is not None and array.size
    }


def cell_record(
    name: str, connectome: Connectome, binning: Binning, known: np.ndarray, names: Sequence[str]
) -> Arrays:
    return _stored(
        "cells",
        {
            "types": name,
            "known_names": list(names),
            "side_names": list(connectome.side_names),
            "animal_names": list(connectome.animal_names),
        },
        **_position_arrays(connectome.positions),
        known=known if len(names) else None,
        animal=connectome.animals,
        side=connectome.sides,
        **_binning_arrays(binning),
    )


def with_known_types(data: Arrays, known: np.ndarray, names: Sequence[str]) -> tuple[str, Arrays]:
    """The name of the variable of types, and the record with other known types."""
    cells = json.loads(data["ct_cells_json"].astype(np.uint8).tobytes())
    cells["known_names"] = list(names)
    rest = {key: array for key, array in data.items() if key != "ct_cells_known"}
    return cells["types"], rest | _stored("cells", cells, known=known if len(names) else None)


def without_cells(data: Mapping[Any, Any], kept: np.ndarray) -> Arrays:
    """The record of the `kept` cells. The others have no link."""
    rows, part = np.where(kept, np.cumsum(kept) - 1, -1), dict[str, np.ndarray]()
    for key, array in _by_own_name(data).items():
        array, field = np.asarray(array), key.split("_", 2)[-1]
        if field in ("pairs", "unobserved"):
            pairs = rows[array.astype(np.int64)]
            array = pairs[(pairs >= 0).all(axis=1)]
        elif field == "matrix":
            array = array[np.ix_(kept, kept)]
        elif field in _BY_CELL:
            array = array[kept]
        part |= {key: array} if array.size else {}
    return part


def places_record(places: np.ndarray, binning: Binning) -> Arrays:
    """Places learned from the wiring. They stand in for the cells' positions."""
    return _stored(
        "places", {"learned": True}, **_position_arrays(places), **_binning_arrays(binning)
    )


def _position_arrays(positions: np.ndarray | None) -> dict[str, Any]:
    if positions is None:
        return {}
    placed = ~np.isnan(positions).any(axis=1)
    return {"positions": np.nan_to_num(positions), "placed": placed.astype(np.int8)}


def _binning_arrays(binning: Binning) -> dict[str, Any]:
    return {
        "matrix": binning.matrix,
        "bin_edges": binning.edges,
        "bin_distances": binning.distances,
        "site": binning.site,
        "site_centres": binning.centres,
        "site_spreads": binning.spreads,
    }


def slots_record(slots: int) -> Arrays:
    return {"ct_slots": np.array([slots])}


def full_slots_warning(slots: int) -> str:
    return (
        f"All {slots} slots for types were in use, so the data may hold more "
        "types than were found. Give CRP more slots."
    )


def stored_slots(data: Mapping[Any, Any]) -> int | None:
    """The most types that a chain could open, if the trace says."""
    slots = _by_own_name(data).get("ct_slots")
    return None if slots is None else int(np.asarray(slots)[0])


def _by_own_name(data: Mapping[Any, Any]) -> dict[str, Any]:
    """A model that has a name puts it before those of its variables."""
    return {str(name).rpartition("::")[2]: data[name] for name in data}


def factor_record(levels: str, factors: np.ndarray, n_ends: int) -> Arrays:
    return _stored("factor", {"levels": levels, "ends": n_ends}, values=factors)


def classes_record(classes: PairClasses) -> Arrays:
    arrays = {"matrix": classes.matrix, "bins": classes.bins, "values": classes.values}
    return _stored("classes", {"names": classes.names}, **arrays)


def wiring_record(index: int, name: str, graph: Graph, likelihood: Formula | None) -> Arrays:
    """`likelihood` is None for a graph that `Partners` observes."""
    formula = None if likelihood is None else likelihood.to_json()
    kind = PARTNERS if likelihood is None else PAIRS
    return _stored(
        f"graph{index}",
        {"name": name, "directed": graph.directed, "kind": kind, "likelihood": formula},
        pairs=np.stack([graph.pre, graph.post], axis=1, dtype=np.int32),
        values=graph.values,
        unobserved=graph.unobserved,
        min_counts=None if graph.min_counts is None else np.nan_to_num(graph.min_counts, nan=-1),
    )


class PartnerRecord(NamedTuple):
    """What `Partners` fitted. `parameters` is a `PartnerTerm`'s, and `law` that of `size_mark`."""

    parameters: Formula
    regions: np.ndarray
    size_mark: int | None
    law: SizeLaw | None


def partner_record(index: int, record: PartnerRecord) -> Arrays:
    """Nothing, if its parameters use an operation that a trace cannot store."""
    if not all(isinstance(step.operation, str) for step in record.parameters.steps):
        return {}
    return _stored(
        f"partners{index}",
        {"parameters": record.parameters.to_json(), "size_mark": record.size_mark},
        regions=record.regions,
        **({} if record.law is None else record.law._asdict()),
    )


@dataclass(frozen=True, eq=False)
class Record:
    """The data and likelihoods of a model, read back from a trace."""

    types_name: str
    known_names: tuple[str, ...]
    connectome: Connectome
    binning: Binning
    likelihoods: Mapping[str, Formula | None]
    levels_name: str | None
    factors: np.ndarray
    places_learned: bool
    n_ends: int
    kind: str
    names_its_kind: bool
    partners: Mapping[str, PartnerRecord]
    classes: PairClasses | None


def read_record(data: Mapping[Any, Any], cell_ids: Sequence[str]) -> Record:
    data = _by_own_name(data)

    def array(name: str, dtype: type | None, default: Any = None) -> Any:
        key = f"ct_{name}"
        return np.asarray(data[key], dtype=dtype) if key in data else default

    def description(part: str) -> Any:
        encoded = array(f"{part}_json", np.uint8)
        return None if encoded is None else json.loads(encoded.tobytes())

    cells, factor = description("cells"), description("factor")
    if cells is None:
        raise InputError(
            "This trace has no record of a connectome in its constant_data. "
            "Give the whole trace of a model that declares a CRP."
        )
    n_cells, no_pairs = len(cell_ids), np.empty((0, 2), dtype=np.int64)
    graphs: dict[str, Graph] = {}
    likelihoods, partners, kind = {}, {}, PAIRS
    while wiring := description(part := f"graph{len(graphs)}"):
        fitted = f"partners{len(graphs)}"
        if about := description(fitted):
            table = [array(f"{fitted}_{name}", float) for name in SizeLaw._fields]
            partners[wiring["name"]] = PartnerRecord(
                Formula.from_json(about["parameters"]),
                array(f"{fitted}_regions", np.int64),
                about["size_mark"],
                None if about["size_mark"] is None else SizeLaw(*table),
            )
        pre, post = np.array(array(f"{part}_pairs", None, no_pairs).T, np.int64, order="C")
        values = array(f"{part}_values", float, np.empty(0))
        hidden = array(f"{part}_unobserved", np.int64, no_pairs)
        least = array(f"{part}_min_counts", float)
        least = None if least is None else np.where(least < 0, np.nan, least)
        graph = Graph(n_cells, pre, post, values, wiring["directed"], hidden, min_counts=least)
        graphs[wiring["name"]], formula = graph, wiring["likelihood"]
        likelihoods[wiring["name"]] = None if formula is None else Formula.from_json(formula)
        # Older runs did not name their kind.
        kind = wiring.get("kind", PARTNERS if formula is None else PAIRS)

    where = "places" if description("places") else "cells"
    positions, known = array(f"{where}_positions", float), array("cells_known", np.int64)
    if positions is not None:
        positions = np.where(array(f"{where}_placed", bool)[:, None], positions, np.nan)
    spreads = array(f"{where}_site_spreads", float)
    binning = Binning(
        edges=array(f"{where}_bin_edges", float, np.empty(0)),
        distances=array(f"{where}_bin_distances", float),
        site=array(f"{where}_site", np.int64),
        centres=array(f"{where}_site_centres", float, np.zeros((len(spreads), 0))),
        spreads=spreads,
        animal=array("cells_animal", np.int64, np.zeros(n_cells, dtype=np.int64)),
        matrix=array(f"{where}_matrix", float),
    )
    names = np.array([*cells["known_names"], None], dtype=object)
    connectome = Connectome(
        pd.DataFrame(index=pd.Index(cell_ids, name="cell_id")),
        graphs,
        positions=positions,
        distances=binning.matrix,
        animals=array("cells_animal", np.int64),
        known_types=None if known is None else names[known],
        sides=array("cells_side", np.int64),
        side_names=tuple(cells.get("side_names", ())),
        animal_names=tuple(cells.get("animal_names", ())),
    )
    classes = None
    if about := description("classes"):
        numbers = array("classes_matrix", np.int32), array("classes_bins", np.int64)
        classes = PairClasses(*numbers, array("classes_values", float), tuple(about["names"]))
    return Record(
        cells["types"],
        tuple(cells["known_names"]),
        connectome,
        binning,
        likelihoods,
        factor["levels"] if factor else None,
        array("factor_values", float, np.ones(1)),
        where == "places",
        factor.get("ends", 1) if factor else 1,
        kind,
        "kind" in (description("graph0") or ()),
        partners,
        classes,
    )
