"""How numbers are read aloud in languages other than English: in the nominative, uninflected."""

import re

from lmtool.text.spoken.numerals import Numerals, Rule

STARTS = r"[\d%€$£&-]"
"""Where a rule could match."""

# By CLDR. All others write a decimal comma.
_DECIMAL_POINT = re.compile(
    "(?:a[kmr]|ccp|chr|cy|ee|fa|fil|ga|h[ei]|ja|k[mo]|lrc|m[sty]|ne|qu|sw|t[ah]|yue|z[hu])_.*"
    "|(?:de|it)_ch|es_(?:mx|us|419)"
)
_YEARS_IN_HUNDREDS = ("de", "nl", "sv", "no")
_SYMBOLS = "%€$£&-"
_SYMBOL_WORDS = {
    "de": ("Prozent", "Euro", "Dollar", "Pfund", "und", "minus"),
    "es": ("por ciento", "euros", "dólares", "libras", "y", "menos"),
    "fr": ("pour cent", "euros", "dollars", "livres", "et", "moins"),
    "it": ("per cento", "euro", "dollari", "sterline", "e", "meno"),
    "nl": ("procent", "euro", "dollar", "pond", "en", "min"),
    "pt": ("por cento", "euros", "dólares", "libras", "e", "menos"),
}
_ORDINAL_ENDINGS = {"nl": "e|de|ste", "fr": "e|ème"}
_GERMAN_MONTHS = "Januar|Februar|März|April|Mai|Ju[nl]i|August|Oktober|(?:Sept|Nov|Dez)ember"


def rules(numerals: Numerals) -> list[Rule]:
    language = numerals.language
    has_point = _DECIMAL_POINT.fullmatch(f"{language}_{numerals.region}")
    separator, grouping = (".", "[,']") if has_point else (",", "[.' ]")
    whole = rf"[1-9]\d{{0,2}}(?:,\d\d){{0,{4 if has_point else 0}}}(?:{grouping}\d{{3}})+(?!\d)|\d+"
    number = rf"((?:{whole})(?:[{separator}]\d+)?)(?![.,]?\d)"
    symbols = dict(zip(_SYMBOLS, _SYMBOL_WORDS.get(language, ()), strict=False))

    def cardinal(written: str) -> str | None:
        return numerals.number(written, separator)

    def ordinal(digits: str) -> str:
        return numerals.whole(digits, "ordinal")

    def money(sign: str, amount: str, scale: str | None) -> str:
        whole, _, cents = amount.partition(separator)
        if len(cents) == 2 and whole != "0" and not scale:  # Drie euro vijftig.
            return f"{cardinal(whole)} {symbols[sign]} {cardinal(cents.lstrip('0'))}"
        return f"{cardinal(amount)}{scale or ''} {symbols[sign]}"

    # A range, a fraction, a date or a telephone number: each needs words that we do not have.
    found = [Rule("numbers", r"\d+(?:[.,]\d+)*(?:[-–/]\d+(?:[.,]\d+)*)+", lambda: None)]
    if language in _ORDINAL_ENDINGS:
        found.append(Rule("ordinals", rf"(\d+)(?:{_ORDINAL_ENDINGS[language]})\b", ordinal))
    if language == "fr":
        found.append(
            Rule("ordinals", r"1(?:(er)|è?re)\b", lambda er: "premier" if er else "première")
        )
    if language == "de":
        day = rf"(?:(?<=\b([Dd]er) ))?\b(\d\d?)\.(?= (?:{_GERMAN_MONTHS}|Jahrhundert))"
        found.append(Rule("ordinals", day, lambda der, n: ordinal(n) + ("" if der else "n")))
    if language in _YEARS_IN_HUNDREDS:
        found.append(Rule("years", r"(1[1-9]\d\d)(?![.,]?\d)", lambda n: numerals.whole(n, "year")))
    if language == "zh":
        found.append(Rule("years", r"(\d{4})(?=年)", numerals.one_by_one))
        found.append(Rule("units", f"{number}%", lambda amount: f"百分之{cardinal(amount)}"))
    if symbols:
        found.append(Rule("money", rf"([€$£]) ?{number}(?:,-)?( (?i:mil[lhj])\w+)?", money))
        found.append(Rule("symbols", r"([%€$£&]|(?<![^\s(])-(?=\d))", symbols.get))
    # 3.5 in a language that writes 3,5 may be a time, a section or an English decimal.
    return [
        *found,
        Rule("numbers", number, cardinal),
        Rule("numbers", r"\d+(?:[.,]\d+)+", lambda: None),
    ]
