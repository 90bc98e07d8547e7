"""Answers from a trace: types, their certainty, model comparison, prediction and the report.

The public names are in `__init__.pyi`. They load on first use, so that asking for the types never
imports Matplotlib or NetworkX.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
