"""How far to trust each word: confidences, and voting across recognisers."""
