"""The fitted value function, and the martingale behind the upper bound and the control variate."""
