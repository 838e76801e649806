"""Studies that fit many times: backtests, coverage and comparisons."""
