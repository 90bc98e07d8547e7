"""Seeded chains of later steps, against a plain record of what a person did."""

import os
import re

import numpy as np
import pandas as pd
import pytest

import connectotype as ct
from tests import wired

TYPES = wired.shuffled_types(30, 26, 24, 20)
COUNTS = wired.counts_of(TYPES, wired.ring_of(4, strong=0.6), mean=5)
QUIET = {"seed": 1, "cores": 1, "report": False, "quiet": True}
N_CHAINS = int(os.environ.get("CONNECTOTYPE_RANDOM_CHAINS", 2))


class Person:
    """Knows each cell by its row, whatever its id is in the latest release."""

    def __init__(self, seed, folder):
        self.rng, self.folder, self.made = np.random.default_rng(seed), folder, 0
        self.ids = np.array([f"c{row}" for row in range(len(TYPES))], dtype=object)
        rows = [row for kind in (0, 1) for row in np.flatnonzero(kind == TYPES)[:6]]
        self.column = {row: wired.NAMES[TYPES[row]] for row in rows}
        self.words = {row: (name, "label") for row, name in self.column.items()}
        self.renamed, self.retired = set(), set()
        cells = self.table(
            lineage=np.where(TYPES < 2, "a", "b"), note=self.ids, side=["L", "R"] * 50
        )
        connectome = ct.read_connectome(
            edges=self.edges(), cells=cells, known_types="label", min_synapses=2, side_column="side"
        )
        self.runs = [wired.fit(connectome, self.path(""), within="lineage")]
        self.earlier_ids = [self.ids.copy()]

    def path(self, suffix):
        self.made += 1
        return self.folder / f"{self.made}{suffix}"

    def write(self, columns, name=""):
        pd.DataFrame(columns).to_csv(path := self.path(f"{name}.csv"), index=False)
        return path

    def edges(self):
        pre, post = COUNTS.nonzero()
        return self.write(
            {"pre": self.ids[pre], "post": self.ids[post], "weight": COUNTS[pre, post]}
        )

    def table(self, **columns):
        labels = [self.column.get(row, "") for row in range(len(TYPES))]
        return self.write({"cell_id": self.ids, "label": labels, **columns})

    @property
    def run(self):
        return self.runs[-1]

    @property
    def types(self):
        return self.run.types["type"][self.earlier_ids[-1]].to_numpy(object)

    def some(self, rows, count):
        return self.rng.permutation(np.array(rows, int))[:count].tolist()

    def update(self, expected, **given):
        """`expected` has every cell's type, with None where the wiring decides."""
        run = ct.update(self.run.folder, out=self.path(""), **given, **QUIET)
        self.check(run, expected)

    def nothing(self):
        before = self.run.types
        self.update(self.types)
        assert self.run.types["confidence"].equals(before["confidence"])

    def edit(self):
        expected, edits = self.types.copy(), {}
        for row in self.some(range(len(TYPES)), 3):
            name = self.rng.choice([expected[row], self.rng.choice(expected), f"mine {self.made}"])
            edits[self.ids[row]] = expected[row] = str(name)
            self.words[row] = str(name), "edit"
        self.update(expected, edits=self.write({"cell_id": [*edits], "type": [*edits.values()]}))

    def edit_a_copy(self):
        copy, expected = pd.read_csv(self.run.folder / "types.csv", index_col=0), self.types.copy()
        (row,) = self.some(range(len(TYPES)), 1)
        copy.loc[self.ids[row], "type"] = expected[row] = name = f"copied {self.made}"
        self.words[row] = name, "edit"
        self.update(expected, edits=self.write(copy.reset_index()))

    def withdraw(self):
        expected, rows = self.types.copy(), self.some(list(self.words), 1)
        for row in rows:
            expected[row] = None
            del self.words[row]
        self.update(expected, edits=dict.fromkeys(self.ids[rows], "Unknown"))

    def rename(self):
        old, new = str(self.rng.choice(self.types)), f"named {self.made}"
        self.words |= {k: (new, how) for k, (name, how) in self.words.items() if name == old}
        self.renamed.add(new)
        self.update(np.where(self.types == old, new, self.types), rename=f"{old}={new}")

    def release(self):
        """Some ids are new, or all pass from one cell to another."""
        old, expected = self.ids.copy(), self.types
        if self.rng.random() < 0.5:
            self.ids = self.rng.permutation(old)
        else:
            rows = self.some(range(len(TYPES)), 8)
            self.ids[rows] = [f"r{self.made}-{row}" for row in rows]
        moved = old != self.ids
        id_map = self.write({"old_id": old[moved], "new_id": self.ids[moved]})
        self.update(expected, edges=self.edges(), id_map=self.rng.choice([id_map, None]))

    def newer_table(self):
        """It adds a label and withdraws one, and has no other column."""
        expected = self.types.copy()
        plain = [row for row in range(len(TYPES)) if row not in self.column]
        counts = pd.Series([name for name, _ in self.words.values()]).value_counts()
        for row in self.some(list(self.column), 1):
            del self.column[row]
            if self.words.get(row, ("", ""))[1] == "label":
                name, _ = self.words.pop(row)
                expected[(expected == name) if counts[name] == 1 else row] = None
        for row in self.some(plain, 1):
            self.column[row] = expected[row] = f"labelled {self.made}"
            self.words[row] = expected[row], "label"
        self.update(expected, cells=self.table())

    def refine(self):
        whole = str(self.rng.choice(self.types))
        run = ct.refine(self.run.folder, [whole], self.path(""), **QUIET)
        parts, inside = run.types["type"][self.ids].to_numpy(object), self.types == whole
        assert all(re.fullmatch(rf"{re.escape(whole)}(\.\d+)?", part) for part in parts[inside])
        self.words |= {k: (parts[k], how) for k, (_, how) in self.words.items() if inside[k]}
        self.check(run, np.where(inside, None, self.types))

    def check(self, run, expected):
        run, first, before = ct.open_run(run.folder), self.runs[0], set(self.types)
        rows = run.types.loc[self.ids]
        found, is_due = rows["type"].to_numpy(object), pd.notna(expected)
        assert list(found[is_due]) == list(expected[is_due])
        said = {row: tuple(rows.iloc[row][["type", "source"]]) for row in range(len(rows))}
        assert {row: word for row, word in said.items() if word[1] != "model"} == self.words
        assert (rows["confidence"].iloc[list(self.words)] == 1).all()

        assert not self.retired & set(found)
        self.retired |= {each for each in before - set(found) if re.fullmatch(r"new-\d+", each)}

        assert (run.spec.within, run.spec.twins) == (first.spec.within, first.spec.twins)
        assert list(run.cells["note"][self.ids]) == list(self.earlier_ids[0])
        links = run.connectome.graphs[next(iter(run.connectome.graphs))].values
        assert links.sum() == COUNTS[(COUNTS >= 2) & ~np.eye(len(TYPES), dtype=bool)].sum()
        sides = pd.Series(run.connectome.sides, run.connectome.cell_ids)[self.ids]
        assert list(sides) == list(first.connectome.sides)
        assert set(first.summary["warnings"]) <= set(run.summary["warnings"])

        at = self.rng.integers(len(self.runs))
        was = self.runs[at].types["type"][self.earlier_ids[at]].set_axis(self.ids)
        changed = ct.diff(self.runs[at], run)
        assert changed.iloc[:, 0].to_dict() == was[changed.index].to_dict()
        assert changed.iloc[:, 1].to_dict() == rows["type"][changed.index].to_dict()
        self.runs.append(run)
        self.earlier_ids.append(self.ids.copy())
        assert len(run.history.steps) == len(self.runs)


STEPS = [
    "nothing",
    "edit",
    "edit_a_copy",
    "withdraw",
    "rename",
    "release",
    "release",
    "newer_table",
    "refine",
]


@pytest.mark.parametrize("seed", range(N_CHAINS))
def test_what_a_person_said_outlasts_any_chain_of_steps(seed, tmp_path):
    person = Person(seed, tmp_path)
    for step in person.rng.permutation(STEPS):
        print(step)
        getattr(person, step)()
    wired.assert_answers_questions(person.run, tmp_path)
