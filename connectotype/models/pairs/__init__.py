"""Models of pairs: stochastic block models with a curve against distance in each block.

likelihoods  `Wiring` for a graph, `Feature` for single cells
features     soma depth, depth profiles and columns, written with `Feature`
covariates   `PairCovariate`, `Offset` and `Reciprocal`
classes      the pairs that distance and covariates cannot tell apart
factors      `CellFactor` and `AnimalNumber`
parameters   which parameters a likelihood may take, and what to write in place of the others
counting     how often each block holds each value in each bin
levels       how a cell's level names its factors
simulation   a connectome drawn from any such model
ready_made   `build_model`: a family for each graph, scaled to a connectome
families     each likelihood family, with its priors over blocks
hurdles      the families that tell the chance of a link from its size
paper        the priors and grids of Jonas and Kording (2015)

The last four use nothing that a user's model could not.
"""
