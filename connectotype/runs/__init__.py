"""From a connectome to a stored run, and back.

fit               the main job: prepare, sample, annotate, store
preparing         from the input and the options to a checked task
plan              a spec with the sampler's settings: every choice that can change a result
settling          `settle`, the trials alone
trials            the resolution and the kind of model, by trial
kinship           the priors that need types first: similarity from elsewhere, and twins
sampling          from declared models to draws
building          `build_run`: from draws and assignments to a run with its summary
cross_validation  a fit over folds of hidden pairs

retype            sampling some cells under a run's own spec, with the others held
subset            which cells a step types, and what its model sees
traces            traces for other cells than were sampled
history           each step, and what a person said in it
ongoing/          `update`, `refine`, `diff` and `methods`

pooled_chains     a plan's chains on the chosen cores or cluster
compiling         compiling kernels beside the first fit's other work
resources         the machine's cores and memory
progress          the bar and the notes

run               `Run` and its files
stored_tables     the tables of a run's folder, read back
stored_input      the part of the input that the trace does not hold
provenance        the command and the files that made a run
migration         the spec and the history of a run of format 1 or 2
folder            who may write to a run's folder, and resuming in it

questions         `predict`, `compare`, `match`, `twins`, `suggest` and `report`
tables            `levels`, `connectivity` and `contrast`
plotting          `plot`: a figure for a paper
auditing          `audit`: the given labels that the wiring contradicts
explaining        `explain`: a type, two types or a cell
exporting         `export` and `to_anndata`: the types for other tools
"""
