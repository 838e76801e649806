"""From price paths to a position's value, VaR and ES.

`Fit.risk` goes through these in order: `settings`, what was asked; `future_prices`, their law;
`simulations`, the payoffs on one grid of draws by paths; `all_figures`, the estimates; `result`.
"""
