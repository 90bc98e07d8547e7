"""What is read off a graph with no model. Nothing here loads PyMC.

binning       the distance between two cells as one of a few dozen bins
distinct      the distinct keys or rows among many
places        regions of neighbouring cells, from positions or from the wiring
embedding     a spectral embedding of each sheet in a graph, such as an eye
profiles      a cell's totals by group of partners; coarse clusters; each row's best matches
neighbours    label propagation among cells that share single partners, as a start
resemblance   each cell's nearest known names, by their centroids
candidates    the few names that a cell might have, given its partners' types
classes       broad classes, from a random forest
block_matching an animal's types matched to a reference's names
registration  one animal's names on another's cells, by annealed soft assignment
twins         each cell's twin on the other side
twin_hints    what is known of twins besides the wiring
layers        the axis along which types lie in layers
lineage       which cell of an earlier release each cell is, and whether its wiring changed
linkage       average linkage of unlabelled cells, where all other cells have types
small_types   the smallest groups that are found on both sides
evidence      silhouettes and compression, which judge types without a model
labels        the labelled cells that stand for a name, or are held out
"""
