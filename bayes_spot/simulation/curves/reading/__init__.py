"""What a table of quotes needs beyond the price reader's stages.

contracts   what one cell says of a delivery
columns     which columns date the quotes
deliveries  each row's period
entries     one commodity's quotes in one table
listing     those of the valuation date, one for each period
"""
