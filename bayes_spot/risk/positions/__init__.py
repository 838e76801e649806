"""What is held: plants, hedges and payoffs, and their cash flows on price paths."""
