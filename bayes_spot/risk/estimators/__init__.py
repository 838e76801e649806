"""From samples of present values to VaR and ES, with their errors."""
