"""SBML in and out. python-libsbml parses and validates; these modules translate.

Begin at `exchange`. A file is read by `document`, `network`, `events`, `reactions` and `reading`,
in that order, and written by `writing`. Formulas go both ways through `mathml`.
"""
