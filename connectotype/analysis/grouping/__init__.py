"""What the types are: the reported partition, its certainty, its scores and its tree."""
