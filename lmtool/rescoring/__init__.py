"""Rescoring is a matrix of raw features, one row for each hypothesis, times weights."""
