"""The names that `--format` takes, apart from the readers so that `--help` need not load NumPy."""

FORMATS = (
    *("native", "table", "tsv", "csv", "jsonl", "espnet", "kaldi", "srilm", "pocketsphinx"),
    *("nemo", "vosk", "moses", "mlm-scoring", "hyporadise", "ranked-ids"),
)
