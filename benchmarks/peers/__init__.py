"""Other tools. Each runs under a Python of its own, where connectotype need not be installed."""
