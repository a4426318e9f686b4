"""The names of the formats, apart from their readers so that `--help` imports none of those."""

FORMATS = (
    *("kaldi", "trn", "plain", "table", "jsonl", "stm", "ctm", "srt", "vtt", "whisper", "mlf"),
    *("icefall", "fairseq", "numbered"),
)
FORMATS_WITH_COLUMNS = ("table", "jsonl")
