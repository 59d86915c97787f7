"""Reading books, chains, histories, forward quotes and sample paths, as people save them.

The readers (`books`, `chains`, `histories`, `forwards`, `paths`) share the other modules:

    text, workbook, sheets   from bytes to rows of cells
    cells, dates             from a cell to a number, a date or a delivery period
    headings, symbols        what headings, option symbols and words mean
    report                   what was skipped or assumed

A reader works out what it can. Where a file can be read in two ways it either warns of the
ambiguity, or refuses the file and names the option that settles it.
"""
