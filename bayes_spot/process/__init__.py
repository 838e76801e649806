"""What the model is: its specification, priors, laws, factors and parameters. No PyMC."""
