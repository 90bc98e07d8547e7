"""The models that ship. They use nothing that a user's model could not.

choices    the families and options by name, without PyMC
families   each likelihood family, with its priors over blocks
hurdles    the families that tell the chance of a link from its size
building   `build_model`: a family for each graph, scaled to a connectome
partners   `partner_model`, for sparse connectomes
suiting    which of the two kinds a fit takes, without PyMC
paper      the priors and grids of Jonas and Kording (2015)
"""
