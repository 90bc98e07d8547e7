"""What a run says of single pairs.

links         the probability of a link between any two cells
proofreading  the likeliest missing and spurious links
held_out      hiding pairs from a fit, and scoring its predictions of them
comparison    ranking models by WAIC
pairs         a graph's observed pairs, or a sample of them
"""
