"""The value function of an Asian, a lookback or a barrier, whose inputs include its own state.

It is fitted and followed like that of `methods/regression`, and the same policies, bounds and
differences build on it. `value` has its stages, `fitting` the backward induction, and `hedged` the
European, which no formula gives.
"""
