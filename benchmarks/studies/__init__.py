"""The studies of Jonas and Kording (2015), with our figures beside theirs."""
