"""Fitting weights to references, on given lists or on those of repeated searches."""
