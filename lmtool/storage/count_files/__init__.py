"""SRILM's count files: on each line the words of an n-gram, then how often it occurs."""
