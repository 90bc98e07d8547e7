"""Matplotlib pictures of a trace. Each draws on the axes that it is given."""
