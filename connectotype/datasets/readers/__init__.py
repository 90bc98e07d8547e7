"""From files and Python objects to cells and graphs. The entry point is `datasets.reading`."""
