"""Knowing a model by its content, under any name and in any folder."""

import hashlib

from lmtool.errors import InputError
from lmtool.neural.lm.score_cache import ScoreCache
from lmtool.neural.pretrained import Pretrained

# Not the whole folder, in which training logs and the user's own files come and go.
_FILES_THAT_AFFECT_SCORES = (
    *("config.json", "model*.safetensors", "tokenizer*.json", "vocab.*", "merges.txt"),
    *("special_tokens_map.json", "added_tokens.json", "*.model", "*.tiktoken"),
)


def model_digest(files: Pretrained, cache: ScoreCache) -> str:
    paths = {path for pattern in _FILES_THAT_AFFECT_SCORES for path in files.folder.glob(pattern)}
    try:
        digests = [cache.file_digest(path) for path in sorted(paths) if path.is_file()]
    except OSError as error:
        finding = f"it cannot be read ({error.strerror})"
        raise InputError(finding, "Check its permissions", error.filename) from error
    return hashlib.sha256(b"".join(digests)).hexdigest()[:16]
