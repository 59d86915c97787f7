"""An option chain, as vendors write it."""
