"""How the types wire: the circuit, and each block's curve against distance."""
