"""The price process: specification, seasonality, spike laws and simulation. No PyMC."""
