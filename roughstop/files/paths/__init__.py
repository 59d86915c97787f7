"""Reading the user's own sample paths.

A CSV file or a worksheet passes through these modules:

    layout, table      find the numbers, and set aside the labels that are text
    labels, patterns   find the labels that are numbers, such as a header of times
    shapes, channels   arrange a wide or a long table as [paths, points, channels]
    times              give the points their times and their order
    checks             ask about a table that reads well, but may mean other paths
    summaries          find totals and means that have no label

A *header row* labels the columns and an *index* column labels the rows; either is a `LabelLine`.
These files can be large and need have no headings, so they are read line by line, and their layout
is found from their numbers.
"""
