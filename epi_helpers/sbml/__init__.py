"""SBML in and out. python-libsbml parses and validates; this translates."""
