"""The reader's stages, each of which hands a plain value to the next.

sources    paths and patterns to bytes, unpacked
grids      bytes to a `Sheet` of cells, with `text` for CSV
tables     a sheet to each `Table` under a header, with `titles` for one that only its title dates
selection  the tables and rows that one side is in
roles      which columns are its dates, its times and its prices
times      a row for each price, with the start of its period
volumes    untraded periods and lists of trades, with `products` for a second series among the rows
days       one price a day, with `overlaps` for prices given twice
"""
