"""Swing contracts: from a plan to their rows, their stored policies, and decisions."""
