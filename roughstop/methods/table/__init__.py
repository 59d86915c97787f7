"""The `regression` policy for a share's puts and calls: value tables, and what they earn.

A table holds, for each time, the value of waiting on a grid of spots, regressed on the variance
that is expected. It is fitted backward from conditional means, and gives the exercise rule, the
martingale and the Greeks. Fresh paths then only have to measure how far it is off.
"""
