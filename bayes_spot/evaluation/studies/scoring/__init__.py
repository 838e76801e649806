"""Judging forecasts: proper scores, tests of exceedances, and the weights of a mixture."""
