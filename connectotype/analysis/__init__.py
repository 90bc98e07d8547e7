"""Answers from a trace: types, their certainty, model comparison, prediction and the report.

posterior/       a trace as an object that answers for its kind of model
grouping/        the reported types, their certainty, their scores and their tree
checks/          whether the chains agree, and whether the model fits
prediction/      single pairs: predictions, proofreading, held-out scores and WAIC
rules/           how the types wire
differences/     what differs between animals, sexes or sides
explanations/    what a type is, and why a cell is in it
exports/         the formats of other tools
plots/           Matplotlib pictures
report/          the HTML report
model_selection  the rules that pick a resolution, and give a model of pairs a trial
wording          numbers and names, as sentences show them

The public names are in `__init__.pyi`. They load on first use, so that asking for the types never
imports Matplotlib or NetworkX.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
