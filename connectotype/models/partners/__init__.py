"""Models of partners: collapsed stochastic block models, where each link chooses a partner type.

likelihoods  `Partners` for a graph, `Trait` for single cells
priors       factors on the prior over types
kinship      the pairs of cells that `Kinship` draws together
counting     totals for the blocks that hold a link
terms        the terms of the density, as functions of plain arrays
size_laws    the scale on which links' sizes are normal
ready_made   `partner_model`
marks        what it makes of links' sizes and directions
traits       what it makes of degrees and features

The last three use nothing that a user's model could not.
"""
