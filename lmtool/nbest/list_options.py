"""The formats of n-best lists. `--help` imports this, so no NumPy."""

FORMATS = (
    *("native", "table", "tsv", "csv", "jsonl", "espnet", "kaldi", "srilm", "pocketsphinx"),
    *("nemo", "vosk", "moses", "mlm-scoring", "hyporadise", "ranked-ids", "google", "azure", "aws"),
)
