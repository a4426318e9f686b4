"""The names of the formats, apart from their readers so that `--help` imports none of those."""

SERVICE_FORMATS = (
    *("assemblyai", "aws", "azure", "deepgram", "google", "ibm", "rev", "speechmatics", "vosk"),
)
FORMATS = (
    *("kaldi", "trn", "plain", "table", "jsonl", "stm", "ctm", "srt", "vtt", "sbv", "timed"),
    *("whisper", "textgrid", "elan", "nlp", "mlf", "icefall", "fairseq", "numbered", "dialogue"),
    *SERVICE_FORMATS,
)
FORMATS_WITH_COLUMNS = ("table", "jsonl", "textgrid", "elan")
