"""Reading a price history, as exchanges and spreadsheets write it.

`layout` finds the columns and the rows of one series, `entries` gives each price its time, and
`reader` averages the prices by day or by hour.
"""
