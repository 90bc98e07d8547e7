"""Posterior predictive checks: whether data drawn from the fitted model look like those seen.

tally       counts in a few ranges, which every check gives
sizes       how large the links are
links       how many links each cell has, and how far they reach
verdict     the table of all checks, and the warnings
"""
