"""From a history to parameter draws: Ops, the PyMC model, its adjustment, the sampler."""
