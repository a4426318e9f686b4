"""Looking into models and corpora, and comparing them."""
