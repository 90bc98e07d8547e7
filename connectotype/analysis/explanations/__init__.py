"""What a type is, and why a cell is in it.

profiles    each cell's and each type's totals with each partner type
types       one type, or what tells two apart
cells       a cell's type against its runner-up, in the model's terms
twins       the links that a cell and its twin share
words       an explanation as text
"""
