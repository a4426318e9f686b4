"""The ways in which an ARPA file can differ from the clean form and still have one meaning."""

from enum import Enum


class Quirk(Enum):
    """Each is a finding, with {n} for how often it occurs, and what the reader did about it.

    Those with nothing to mend are differences of layout, which only some other loader minds.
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
    TOP_BACKOFF_ZERO = "the highest order has backoffs", ""
    INFINITE_PROB = "a probability is -inf", ""
    INFINITE_BACKOFF = "a backoff is -inf", ""
    TEXT_AFTER_END = "there is text after \\end\\", "it was ignored"
    COUNT_TOO_HIGH = "the header promises {n} more n-grams than there are", "all were read"
    COUNT_TOO_LOW = "there are {n} more n-grams than the header says", "all were read"
    TOP_BACKOFF = "{n} n-grams of the highest order have a backoff", "it was ignored"
    POSITIVE_PROB = "{n} log probabilities are above zero", "they were set to zero"
    REPEATED = "{n} n-grams are repeated", "the first of each was kept"
    MISSING_PREFIX = "{n} prefixes of n-grams are missing", "they were added, with no score changed"
    MISSING_SUFFIX = "{n} suffixes of n-grams are missing", "they were added, with no score changed"
    MARK_INSIDE = "{n} n-grams reach across a sentence mark", "they were left out, as unreachable"
    RESPELLED_MARK = "the sentence marks are not spelled <s> and </s>", "they are now"
    RESPELLED_UNKNOWN = "the unknown word is not spelled <unk>", "its own spelling was taken"
    NO_START = "there is no <s>", "it was added"
    NO_END = "there is no </s>", "it was added with probability zero"
    NO_UNKNOWN = "there is no <unk>", "unknown words have probability zero (-100, as in KenLM)"

    def __init__(self, finding: str, mend: str) -> None:
        self._finding = finding
        self.mend = mend

    def finding(self, occurrences: int) -> str:
        return self._finding.replace("{n}", f"{occurrences:,}")
