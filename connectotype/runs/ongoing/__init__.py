"""Typing as work that goes on: chosen cells, corrections, new releases and a paper.

chosen_cells  `fit --only`
updating      `update`: a run carried on to newer data or to corrections
lineage       which of the old cells each new one is
placing       typing some cells while all others are held
edits         what a person said of cells and types
differences   `diff`
suggestions   `suggest`
provenance    the command and the files that made a run
methods       `methods`
"""
