"""Exact moves: each leaves the posterior unchanged, so kept draws may use it."""
