"""From quotes to a market that prices. `plan` needs no torch; `run` does the fitting."""
