"""Stochastic simulation of a model: exact, or by tau-leaping."""
