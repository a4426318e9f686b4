"""Pretrained recognisers, and the audio that they take."""
