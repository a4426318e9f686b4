"""What a user may say about n-best lists. `--help` imports this, so no NumPy."""

from dataclasses import dataclass

from lmtool.files import FilePath

FORMATS = (
    *("native", "table", "tsv", "csv", "jsonl", "espnet", "kaldi", "srilm", "pocketsphinx"),
    *("nemo", "vosk", "moses", "mlm-scoring", "hyporadise", "ranked-ids", "google", "azure", "aws"),
)


@dataclass(frozen=True, kw_only=True)
class ListOptions:
    format: str | None = None
    ac_cost: FilePath | None = None
    lm_cost: FilePath | None = None
    manifest: FilePath | None = None
    lower_is_better: bool = False
    hyp_column: str | None = None
