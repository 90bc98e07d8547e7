"""The ways in which every study is fitted: the protocol, our model of pairs and the default."""

from __future__ import annotations

import sys
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import connectotype as ct

METHODS = ("protocol", "pairs", "default")

Row = dict[str, Any]
Tables = Iterator[tuple[str, list[Row]]]


@dataclass(frozen=True)
class Method:
    """One of `METHODS`. None leaves a number to the method."""

    name: str
    chains: int | None = None
    tune: int | None = None
    draws: int | None = None
    seed: int = 0
    cores: int | None = None
    keep: Path | None = None
    _runs: dict[str, ct.Run] = field(default_factory=dict, compare=False, repr=False)

    @property
    def options(self) -> dict[str, Any]:
        protocol = "paper" if self.name == "protocol" else None
        return {"protocol": protocol, "chains": self.chains, "tune": self.tune, "draws": self.draws}

    def fit(self, label: str, connectome: ct.Connectome, **model: Any) -> ct.Run:
        """Fit a shuffled copy, as files often list cells by type, that holds no labels."""
        evidence = connectome.cells[list(model.get("features", ()))]
        unlabelled = replace(connectome, cells=evidence).shuffled(self.seed)
        name = "-".join(map(str, [label, self.name, self.chains, self.tune, self.draws, self.seed]))
        if self.name == "pairs":
            model["likelihood"] = model.get("likelihood") or "pairs"
        if name in self._runs:
            return self._runs[name]
        start = time.perf_counter()
        run = self._runs[name] = ct.fit(
            unlabelled,
            self.keep and self.keep / name,
            resume=self.keep is not None,
            seed=self.seed,
            cores=self.cores,
            report=False,
            quiet=True,
            **self.options,
            **model,
        )
        seconds = time.perf_counter() - start
        print(f"{label}, {self.name}: {effort(run)} in {seconds:.0f} s", file=sys.stderr)
        return run


def varied(methods: Sequence[Method]) -> list[Method]:
    """Those that may be given a model of the paper's. The default chooses its own."""
    return [each for each in methods if each.name != "default"]


def effort(run: ct.Run) -> str:
    """Chains, over all pooled settings, times iterations."""
    settings, chains = run.summary["settings"], run.trace["posterior"].sizes["chain"]
    return f"{chains} × ({settings['tune']} + {settings['draws']})"
