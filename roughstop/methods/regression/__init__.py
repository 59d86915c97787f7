"""The value function, fitted by regression: it gives the `regression` policy and the martingale.

At stage j, Y_j is the discounted payoff, C_j the fitted continuation value, V_j = max(Y_j, C_j) the
value, and ΔM_j = V_j − E[V_j | past] the martingale's increment. `fitting` runs the backward
induction, `least_squares` fits one stage's `network`, and `value` evaluates the result.
"""
