"""From a connectome to a stored run, and back.

fit                the main job, from top to bottom
sampling           its middle: trials, chains and summing up
choosing           the resolution and the kind of model, by trial
rungs              the rule that picks the resolution and the starts
doubts             the rule that gives a model of pairs a trial
cross_validation   a fit over folds of hidden pairs
plan               every choice that can change a result
model_choice       the part of a plan that declares the model
model_file         a user's FILE.py
truth              keeping the types that score a run away from the model
naming/            from labels or a reference to names and their confidences
twinning           twins in a fit, and `twins`
auditing           `audit`: the given labels that the wiring contradicts
refining           `refine`: typing some types' cells again
local_model        the model of a few cells alone
local_pairs        the same where the run took pairs
retyping           traces for other cells than were sampled
similarity         likeness from elsewhere, at the weight that it earns
ongoing/           chosen cells, updates, differences, suggestions and methods
pooled_chains      a plan's chains on the chosen cores or cluster
compiling          compiling kernels beside the first fit's other work
resources          this machine's cores and memory
progress           the bar and the notes
summary            from finished chains to reported types and summary.json
run                `Run` and its files
stored_tables      the tables of a run's folder, read back
folder             who may write to a run's folder, and resuming in it
questions          `predict`, `compare`, `match` and `report` on a stored run
explaining         `explain`: a type, two types or a cell
exporting          `export`: the types for other tools
"""
