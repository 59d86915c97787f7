"""Reading a book of positions, as desks write it and brokers export it.

`tables` finds the tables of positions, `columns` their fields, `rows` and `values` read each
position, and `reader` checks and assembles the book.
"""
