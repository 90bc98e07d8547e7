"""What a run says of single pairs: predictions, proofreading, held-out scores and WAIC."""
