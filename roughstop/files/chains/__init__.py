"""Reading an option chain, as vendors write it.

`layout` finds the sections and their columns, `facts` the underlying, spot and time, and `rows` the
quotes. `evidence` settles what the headings leave open, and `reader` assembles the chain.
`dating` warns about the day on which it is valued.
"""
