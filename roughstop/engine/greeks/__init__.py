"""Greeks: which scenarios to price, and how their differences become the figures of a row."""
