"""A declared density or draw as something to evaluate without PyTensor.

formula     a list of NumPy operations, which a trace can store
translate   from a PyTensor expression to a formula
rewriting   formulas made from other formulas
"""
