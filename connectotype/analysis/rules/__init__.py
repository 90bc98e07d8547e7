"""How the types wire.

curves    each block's link probability against distance
blocks    each occupied block's parameters, as draws
circuits  the circuit between types
"""
