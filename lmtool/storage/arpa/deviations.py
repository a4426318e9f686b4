"""The ways in which an ARPA file can differ from the clean form and still have one meaning."""

from collections import Counter
from enum import Enum

from lmtool.text.vocabulary import UNKNOWN_SPELLINGS, Vocabulary


class Deviation(Enum):
    """Each is a finding, with {n} for how often it occurs, and what the reader did about it.

    Those with nothing to fix are differences of layout, which only some other loader minds.
    """

    COMPRESSED = "the file is compressed", ""
    BYTE_ORDER_MARK = "there is a byte-order mark", ""
    UTF_16 = "the encoding is UTF-16", ""
    CRLF = "lines end in CRLF", ""
    CR = "lines end in CR", ""
    PREAMBLE = "there is text before \\data\\", ""
    SPACE_BEFORE_EQUALS = "a count has a space before its =", ""
    NO_BLANK_AFTER_COUNTS = "no blank line follows the counts", ""
    PADDED_HEADING = "a heading has spaces around it", ""
    SPACE_SEPARATED = "fields are separated by spaces, not tabs", ""
    TRAILING_SPACE = "lines end in white space", ""
    TOP_BACKOFF_ZERO = "the highest order has a backoff column", ""
    INFINITE_PROB = "a probability is -inf", ""
    INFINITE_BACKOFF = "a backoff is -inf", ""
    MANY_MISSING_SUFFIXES = "more suffixes are missing than its hash tables have room for", ""
    OTHER_UNKNOWN = "the unknown word is not spelled <unk> or <UNK>", ""
    KALDI_SYMBOL = "<eps> or #0 is a word", ""
    TEXT_AFTER_END = "there is text after \\end\\", "it was ignored"
    COUNT_TOO_HIGH = "there are fewer n-grams than the header says ({n} fewer)", "all were read"
    COUNT_TOO_LOW = "there are more n-grams than the header says ({n} more)", "all were read"
    TOP_BACKOFF = "n-grams of the highest order have backoffs ({n})", "they were ignored"
    POSITIVE_PROB = "log probabilities are above zero ({n})", "they were set to zero"
    REPEATED = "n-grams are repeated ({n})", "the first of each was kept"
    MISSING_PREFIX = "prefixes of n-grams are missing ({n})", "they were added, changing no score"
    MISSING_SUFFIX = "suffixes of n-grams are missing ({n})", "they were added, changing no score"
    BOUNDARY_INSIDE = (
        "n-grams reach across a sentence boundary ({n})",
        "they were left out, as unused",
    )
    RESPELLED_BOUNDARY = "the sentence boundaries are not spelled <s> and </s>", "they are now"
    GUESSED_UNKNOWN = "the unknown word has an unusual spelling", "it was taken for <unk>"
    BOTH_UNKNOWNS = "both <unk> and <UNK> are listed", "they were read as one word, as in KenLM"
    DECIMAL_COMMA = "numbers have decimal commas", "they were read as points"
    NO_START = "there is no <s>", "it was added"
    NO_END = "there is no </s>", "it has probability zero until `lmtool convert --renormalise`"
    ZERO_END = "</s> has probability zero, so no sentence can end", "it was left so"
    NO_UNKNOWN = "there is no <unk>", "unknown words have probability zero (-100, as in KenLM)"

    def __init__(self, finding: str, fix: str) -> None:
        self._finding = finding
        self.fix = fix

    def finding(self, occurrences: int) -> str:
        return self._finding.replace("{n}", f"{occurrences:,}")


def vocabulary_deviations(vocabulary: Vocabulary) -> Counter[Deviation]:
    return +Counter(
        {
            Deviation.OTHER_UNKNOWN: vocabulary.unknown_word not in UNKNOWN_SPELLINGS,
            Deviation.KALDI_SYMBOL: any(s in vocabulary.spellings for s in (b" <eps> ", b" #0 ")),
        }
    )
