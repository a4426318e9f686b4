"""The settings of a neural language model that `--help` lists. It may import nothing heavy."""

STYLES = ("auto", "sentence", "lower", "as-is")
PRECISIONS = ("auto", "float32", "bfloat16")
DEFAULT_DEPTH = 20
