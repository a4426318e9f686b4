"""Text normalisation for speech: numbers, symbols and abbreviations as they are read aloud."""
