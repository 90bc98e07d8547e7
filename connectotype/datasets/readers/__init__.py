"""From files and Python objects to cells and graphs. The entry point is `datasets.reading`.

Opening     sources picks packing, delimited (with quotes), workbooks, columnar or graph_files
Tables      tables, headers; names of columns; their text, numbers and ids
Pairs       layouts picks edge_lists (with partners), matrices (with matrix_labels) or networks,
            each of which gives a listing; graphs sums it, by kinds, minding repeats and regions
Cells       cell_tables, coordinates, joined_tables
The rest    pairs, distances, similarity, synapse_depths, id_tables; options, limits
"""
