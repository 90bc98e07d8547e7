"""An explanation as text for a terminal."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from connectotype.analysis.wording import amount, counted, percent, printable

HEADINGS = {"inputs": "Receives from", "outputs": "Sends to", "partners": "Linked with"}
PREPOSITIONS = {"inputs": "from", "outputs": "to", "partners": "with"}
OUTVOTED = (
    "A cell's own links are only a part of the evidence. Its type also rests on the sizes of the "
    "types, on the cells that are most like it, and on any twin, feature or label."
)


def in_words(explanation: dict[str, Any]) -> str:
    """Any result of `connectotype.explain`."""
    tell = _cell if "cell" in explanation else _contrast if "other" in explanation else _type
    lines = tell(explanation)
    if "twin" in explanation:
        lines += ["", *_twin(explanation["twin"], explanation)]
    if "neuroglancer" in explanation:
        lines += ["", f"In Neuroglancer: {explanation['neuroglancer']}"]
    return "\n".join(map(printable, lines))


def _type(found: dict[str, Any]) -> list[str]:
    lines = [
        f"{found['type']}: {counted(found['cells'], 'cell')}, "
        f"with a mean confidence of {percent(found['confidence'])}."
    ]
    groups = found.get("groups", {})
    if groups:
        lines[0] += f" By {found['by']}: {', '.join(f'{n:,} in {k}' for k, n in groups.items())}."
    for graph, unit in found["units"].items():
        for direction, heading in HEADINGS.items():
            rows = [
                [
                    each["type"],
                    amount(each["synapses"]),
                    *("" if x is None else amount(x) for x in each.get("groups", {}).values()),
                    "" if each["low"] is None else f"{amount(each['low'])}–{amount(each['high'])}",
                    percent(each["share"]),
                    percent(each["cells_linked"]),
                    "" if each["reach"] is None else amount(each["reach"]),
                ]
                for each in found[direction]
                if each["graph"] == graph
            ]
            where = f" ({graph})" if len(found["units"]) > 1 else ""
            header = [
                heading + where,
                f"{unit} a cell",
                *groups,
                "90% range",
                "share",
                "cells linked",
                "reach",
            ]
            lines += _table(header, rows)
    if len(lines) == 1:
        lines.append("Its cells have no links.")
    rows = [
        [
            each["type"],
            f"{each['cells']:,}",
            f"{each['similarity']:.2f}",
            _partner(most := each["differs_most"], found),
            amount(most["synapses"]),
            amount(most["other_synapses"]),
        ]
        for each in found["nearest"]
    ]
    header = ["Nearest types", "cells", "similarity", "differs most in", "here", "there"]
    return lines + _table(header, rows, left=(0, 3))


def _contrast(found: dict[str, Any]) -> list[str]:
    rows = [
        [
            _partner(each, found),
            amount(each["synapses"]),
            amount(each["other_synapses"]),
            percent(each["separation"]),
        ]
        for each in found["differences"]
    ]
    return [
        f"{found['type']} ({counted(found['cells'], 'cell')}) and {found['other']} "
        f"({counted(found['other_cells'], 'cell')}) have a similarity of "
        f"{found['similarity']:.2f}, where 1 is the same mix of partners.",
        *_table([f"Mean {_unit(found)} a cell", found["type"], found["other"], "separation"], rows),
        "",
        "Separation is how often this partner alone orders two cells rightly; 50% is chance."
        if rows
        else "No partner tells them apart.",
    ]


def _cell(found: dict[str, Any]) -> list[str]:
    own, runner_up, odds = found["type"], found["runner_up"], found["log_odds"]
    how = (
        "as it was given"
        if found["given"]
        else f"with a confidence of {percent(found['confidence'])}"
    )
    lines = [f"Cell {found['cell']} is in {own}, {how}. It has {counted(found['links'], 'link')}."]
    if not found["links"]:
        return [*lines, "So the wiring says nothing of its type."]
    if runner_up is None:
        return [*lines, "No other type shares a partner with it."]
    if found["given"]:
        lines.append(f"The likeliest other type is {runner_up}.")
    elif found["runner_up_confidence"]:
        lines.append(f"The runner-up is {runner_up}, at {percent(found['runner_up_confidence'])}.")
    else:
        lines.append(f"It has no runner-up. The closest other type is {runner_up}.")
    if odds is None:
        return [*lines, "The draws that were examined join these two, so no partner decides."]
    lines.append(
        f"Its wiring favours {own if odds >= 0 else runner_up} by {amount(abs(odds))} nats."
    )
    if odds < 0 and not found["given"]:
        lines.append(OUTVOTED)
    if found["cells"] == 1:
        lines.append(f"{own} was fitted to this cell alone, which flatters it.")
    rows = [
        [
            _partner(each, found),
            *(amount(each[key]) for key in ("synapses", "type_synapses", "runner_up_synapses")),
            amount(abs(each["log_odds"])),
            own if each["log_odds"] > 0 else runner_up,
        ]
        for each in found["evidence"]
    ]
    header = [_unit(found).capitalize(), "this cell", own, runner_up, "nats", "for"]
    return lines + _table(header, rows, left=(0, 5))


def _twin(twin: dict[str, Any], found: dict[str, Any]) -> list[str]:
    if twin["cell"] is None:
        return ["No twin is likely."]
    rows = [
        [
            _partner(each, found),
            each["partner"],
            amount(each["synapses"]),
            amount(each["twin_synapses"]),
        ]
        for each in twin["links"]
    ]
    return [
        f"Its twin is {twin['cell']} in {twin['type']}, with a probability of "
        f"{percent(twin['probability'])}. They share {counted(twin['shared'], 'link')}. This cell "
        f"has {twin['only_cell']:,} more, and its twin {twin['only_twin']:,}.",
        *_table([_unit(found).capitalize(), "partner", "this cell", "its twin"], rows, left=(0, 1)),
    ]


def _unit(found: dict[str, Any]) -> str:
    return " or ".join(dict.fromkeys(found["units"].values()))


def _partner(entry: dict[str, Any], found: dict[str, Any]) -> str:
    where = f" ({entry['graph']})" if len(found["units"]) > 1 else ""
    return f"{PREPOSITIONS[entry['direction']]} {entry['type']}{where}"


def _table(header: list[str], rows: list[list[str]], left: Sequence[int] = (0,)) -> list[str]:
    """Aligned lines after a blank one, without the columns that are empty."""
    if not rows:
        return []
    columns = []
    for at, column in enumerate(zip(header, *rows, strict=True)):
        texts = [printable(text) for text in column]
        width = max(map(len, texts))
        if any(texts[1:]):
            columns.append(
                [text.ljust(width) if at in left else text.rjust(width) for text in texts]
            )
    return ["", *("  ".join(row).rstrip() for row in zip(*columns, strict=True))]
