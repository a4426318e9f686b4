"""Lists of hotwords with their factors: one for all utterances, or one for each."""

import os
import unicodedata
from collections.abc import Collection
from pathlib import Path

from lmtool.errors import InputError, excerpt
from lmtool.files.listing import by_id, file_ids, files_under
from lmtool.progress import note
from lmtool.text.hotword_matching import DEFAULT_HOTWORD_FACTOR, match_words
from lmtool.text.phrases import MAX_FACTOR, ONE_ON_EACH_LINE, Phrases, read_phrases
from lmtool.text.sources import TextFiles, text_name

_MAX_WORDS = 100


def read_hotwords(hotwords: Phrases | None) -> dict[str, float]:
    """Each phrase as it was typed, with its factor: the largest, if it is repeated."""
    factors: dict[str, float] = {}
    for phrase in () if hotwords is None else read_phrases(hotwords, guess_form=True):
        text = phrase.text
        if "\u2581" in text:  # sherpa-onnx also takes phrases that are cut into pieces.
            text = text.replace(" ", "").replace("\u2581", " ")
        text = unicodedata.normalize("NFC", " ".join(text.split()))
        if not (words := len(match_words(text))):
            raise phrase.error(f"{excerpt(text)} has no letter or digit", "Remove it")
        if words > _MAX_WORDS:
            raise phrase.error(f"the phrase has more than {_MAX_WORDS} words", ONE_ON_EACH_LINE)
        factor = phrase.factor(DEFAULT_HOTWORD_FACTOR, 1 / MAX_FACTOR)
        factors[text] = max(factor, factors.get(text, 0))
    return factors


class HotwordLists:
    """One list for all utterances, or a folder with a file for each, named by its id.

    Attributes:
        shared: The factors for all utterances. Empty for a folder.
        by_utterance: The factors in each file of a folder.
    """

    def __init__(
        self, shared: dict[str, float], by_utterance: dict[str, dict[str, float]], source: str
    ) -> None:
        self.shared, self.by_utterance, self._source = shared, by_utterance, source

    @classmethod
    def of(
        cls, hotwords: "Phrases | HotwordLists | None", encoding: str | None = None
    ) -> "HotwordLists":
        if isinstance(hotwords, HotwordLists):
            return hotwords
        if not isinstance(hotwords, str | os.PathLike):
            return cls(read_hotwords(hotwords), {}, "")
        name, folder = text_name(hotwords), Path(hotwords)
        if hotwords and folder.is_dir():
            files = list(files_under(folder))
            paths = by_id(zip(file_ids(files, folder), files, strict=True))
            lists = {i: read_hotwords(TextFiles(p, encoding=encoding)) for i, p in paths.items()}
            own = cls({}, lists, name)
        else:
            own = cls(read_hotwords(TextFiles(hotwords, encoding=encoding)), {}, name)
        if not own:
            note(f"There are no hotwords in {name}.")
        return own

    def __bool__(self) -> bool:
        return bool(self.shared) or any(self.by_utterance.values())

    def for_utterance(self, utterance_id: str) -> dict[str, float]:
        return self.by_utterance.get(utterance_id, self.shared)

    def check_ids(self, utterance_ids: Collection[str]) -> None:
        """A folder whose files are misnamed would otherwise do nothing, unseen."""
        without = [key for key in utterance_ids if key not in self.by_utterance]
        if not (self.by_utterance and without):
            return
        if len(without) == len(utterance_ids):
            finding = "no file in the folder is named after an utterance"
            remedy = f"Name them as {excerpt(without[0] + '.txt')}, or give one file for all"
            raise InputError(finding, remedy, self._source)
        note(
            f"{len(without):,} of {len(utterance_ids):,} utterances have no file in "
            f"{self._source}, and so no hotwords, such as {excerpt(without[0])}.",
            "utterances without hotwords",
        )
