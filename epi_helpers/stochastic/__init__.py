"""Stochastic simulation of a model: exact, or by tau-leaping.

`events` turns a model's flows into events that move whole people. `event_code` writes the code for
their rates, `event_steps` holds the compiled methods, and `runs` brings the two together.
"""
