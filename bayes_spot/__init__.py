"""Bayesian gas and power spot prices, and risk with parameter uncertainty."""
