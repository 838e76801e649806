"""What a table of quotes needs beyond the price reader's stages.

layouts     each sheet's table, with a row for each period
contracts   what one cell says of a delivery, with `codes` for exchanges' product codes
columns     which columns date the quotes
products    which rows are baseload, and whether they are of one product
deliveries  each row's period, by its name or its two ends
tenors      how long a delivery lasts that only a month or a date names
years       where a year starts that is no calendar year
entries     one commodity's quotes in one table
listing     those of the valuation date, one for each period
"""
