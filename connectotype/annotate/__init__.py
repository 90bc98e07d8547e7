"""From draws and labels to names and confidences. Nothing here runs a chain.

labels       labels as people keep them
truth        keeping the types that score a run away from the model
assignments  the reported types, and the changes that naming makes to them
naming       the order of the next three, and then of calibration
references   an earlier run as the source of names
broad        names that cover several types of wiring
transfer     names from another animal, side or run
held_out     how the labels that a fit held out were named
calibration  the one step that writes confidences
twins        twins as columns of the results
untyped      cells that have no type
audit        the labels that the wiring contradicts
suggestions  the cells to label next
"""
