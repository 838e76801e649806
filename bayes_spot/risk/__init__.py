"""Plants, payoffs and their VaR and ES. No PyMC."""
