"""How the figures move: deltas, the best hedge, stresses, and the change since the last run."""
