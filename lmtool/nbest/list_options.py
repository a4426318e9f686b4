"""The formats of n-best lists. `--help` imports this, so no NumPy."""

from lmtool.transcripts.choices import SERVICE_FORMATS

FORMATS = (
    *("native", "table", "tsv", "csv", "jsonl", "espnet", "kaldi", "srilm", "pocketsphinx"),
    *("nemo", "moses", "mlm-scoring", "hyporadise", "ranked-ids", *SERVICE_FORMATS),
)
