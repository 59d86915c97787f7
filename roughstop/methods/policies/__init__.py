"""Stopping policies, each registered in roughstop/schema/policies.py.

Except for `regression`, a policy gives a hazard θ_j² on each date j, and stops once Σθ² passes an
independent random variable Z. The source is *Optimal stopping with signatures* by Bayer, Hager,
Riedel and Schoenmakers (2023), cited here as Bayer et al.
"""
