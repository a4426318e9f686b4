"""Searching a lattice: for its best paths under new models, or for its oracle."""
