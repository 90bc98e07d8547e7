"""From labels to names: what a fit with known types or a reference adds to its draws.

given        the labels as people keep them
references   an earlier run as the source of names
steps        the order of what follows
tables       the reported types, and changes to them
calibration  confidences, from labels that were held out and from a second opinion
broad        names that cover several types of wiring
transfer     names from another animal, side or run
"""
