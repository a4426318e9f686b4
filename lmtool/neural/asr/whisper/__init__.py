"""Whisper as a search space: its encoder, its decoder, and a beam search with shallow fusion."""
