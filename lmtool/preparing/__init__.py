"""From the text that people have to the text that a recogniser writes. It goes one way."""
