"""The raw features of hypotheses, and the matrix that holds them."""
