"""The types in the formats of other tools.

table         the user's cell table with the results beside it
spreadsheet   CSV that a spreadsheet shows and never runs
neuroglancer  segment properties, and links to cells in a viewer
h5ad          wiring profiles as AnnData
graphml       the cells or the types as GraphML
"""
