"""The defaults of the CTC search. `--help` imports this, so no NumPy."""

DEFAULT_BEAM = 100
DEFAULT_NBEST = 16
DEFAULT_FRAME_SECONDS = 0.02
