"""Martingale increments ΔM_j = V_j − E[V_j | past] of a fitted value function V.

`line` takes the conditional mean in closed form along one normal, and `nested` by simulation. In
both, ΔM has conditional mean zero whatever V is, so a poor fit widens the bounds but cannot make
them wrong. The past holds every simulated point, those between exercise dates too.
"""
