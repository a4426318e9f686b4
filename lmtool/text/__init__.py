"""From text to word ids: normalising, tokenising and the vocabulary."""
