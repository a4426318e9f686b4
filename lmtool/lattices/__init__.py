"""Word lattices: reading them, searching them with new models, and their oracle."""
