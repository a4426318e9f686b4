"""Shallow fusion: the scores that a language model and hotwords give a recogniser's tokens."""
