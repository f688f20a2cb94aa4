"""Declaring a model: expressions, flows, schedules and values.

Begin at `expression`, then read `parser` and `declaration`. `values` checks the numbers that a
model is run with.
"""
