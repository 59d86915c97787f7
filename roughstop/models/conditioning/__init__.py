"""Martingale increments ΔM_j = V_j − E[V_j | past], in the two ways that models have.

Both have conditional mean zero whatever V is, so a poor fit widens the bounds but cannot make
them wrong. The past holds every simulated point, those between exercise dates too.
"""
