"""Does the model deserve belief: checks, comparison, coverage and backtests."""
