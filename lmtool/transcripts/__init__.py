"""References and hypotheses: reading their files, pairing them, and writing them."""
