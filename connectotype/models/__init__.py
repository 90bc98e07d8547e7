"""What a modeller writes with. This package declares models, and never samples them.

spec          `ModelSpec`: all that a fit was told or settled, stored with its run
declared      a spec's models for one connectome, with any cells held
model_file    a user's FILE.py
priors        `CRP`, `FiniteMixture` and `Grid`
type_priors   `TypeSizes` and `TypePrior`
partitions    the prior over types, as the kernels use it
choices       the ready-made models and their options by name, without PyMC
evidence      what every kind of likelihood does as it is declared
features      a column of the cell table as evidence, in any model
declaration   what a model's parts leave on a PyMC model
record        what they leave in a trace
pymc_warnings a warning from the PyMC functions that cannot see a graph
names         names that models, samplers and traces share
pairs/        `Wiring`, its counts, its families and the paper's priors
partners/     `Partners`, its counts and the ready-made model
formulas/     a declared likelihood as something to evaluate
compiled/     a declared model, checked and frozen for a sampler

The root package exports what is public here.
"""

import lazy_loader

# Users' programs also take these three from here. They load on first use, as two import PyMC.
__getattr__, _, _ = lazy_loader.attach(
    __name__, submod_attrs={"names": ["BLOCKS"], "priors": ["CRP"], "pairs.likelihoods": ["Wiring"]}
)
