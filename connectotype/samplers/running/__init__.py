"""Running many chains. Nothing here knows what a chain holds: see `segments.Steppable`.

dispatch    `run_chains`: in turn, in processes or on a cluster, with one result
segments    a few iterations and the state after them, which is all that travels
processes   workers on this machine
cluster     workers on Dask
broadcast   sending each large array to a cluster once
checkpoint  each chain's progress on disk
"""
