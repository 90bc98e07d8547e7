"""From files and Python objects to cells and graphs. The entry point is `datasets.reading`.

Opening     sources picks delimited, workbooks, columnar or graph_files; files unpacks and decodes
Tables      tables, headers; names of columns; their text, numbers, labels and ids
Pairs       layouts picks edge_lists (with partners), matrices (with matrix_labels) or networks,
            each of which gives a listing; graphs sums it, by kinds, minding repeats and regions;
            sieve thins a list as it is read, and parts joins the files of one graph
Cells       cell_tables, coordinates, joined_tables
The rest    pairs, distances, similarity, synapse_depths, id_tables; options, limits
"""
