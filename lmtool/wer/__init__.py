"""Word error rate: transcripts, alignment, addable counts and significance."""
