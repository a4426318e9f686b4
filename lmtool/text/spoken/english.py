"""How English is read aloud. Where usage differs, this is the American one."""

import re
from functools import cache

from lmtool.text.spoken.numerals import Numerals, Rule


def _table(entries: str) -> dict[str, str]:
    """From `written words, written words`."""
    return dict(entry.strip().split(" ", 1) for entry in entries.split(","))


def _any_of(table: dict[str, str]) -> str:
    return "|".join(map(re.escape, sorted(table, key=len, reverse=True)))


_MONTHS = (
    *("January", "February", "March", "April", "May", "June", "July", "August", "September"),
    *("October", "November", "December"),
)
_CURRENCIES = _table(
    """$ dollar, US$ US dollar, A$ Australian dollar, C$ Canadian dollar, HK$ Hong Kong dollar,
    AU$ Australian dollar, CA$ Canadian dollar, NZ$ New Zealand dollar, R$ real, MX$ peso,
    € euro, £ pound, ¥ yen, ₹ rupee, USD US dollar, EUR euro, GBP pound, CHF Swiss franc, JPY yen,
    INR rupee, CAD Canadian dollar, AUD Australian dollar"""
)
_HUNDREDTHS = {"dollar": "cent", "euro": "cent", "pound": "penny"}
_SCALES = _table(
    """k thousand, m million, mm million, mn million, mil million, mln million, b billion,
    bn billion, bln billion, t trillion, tn trillion"""
)
_UNITS = _CURRENCIES | _table(
    """% percent, ¢ cent, ° degree, °C degree Celsius, °F degree Fahrenheit, bps basis point,
    km kilometer, cm centimeter, mm millimeter, nm nanometer, μm micrometer, mi mile, ft foot,
    yd yard, km2 square kilometer, m2 square meter, m3 cubic meter, ha hectare, kg kilogram, g gram,
    mg milligram, mcg microgram, μg microgram, lb pound, lbs pound, oz ounce, ml milliliter,
    mL milliliter, dL deciliter, L liter, gal gallon, tsp teaspoon, tbsp tablespoon, mmol millimole,
    mmHg millimeter of mercury, kcal kilocalorie, ms millisecond, sec second, secs second,
    min minute, mins minute, h hour, hr hour, hrs hour, yr year, yrs year, mph mile per hour,
    kph kilometer per hour, bpm beat per minute, Hz hertz, kHz kilohertz, MHz megahertz,
    GHz gigahertz, dB decibel, V volt, kV kilovolt, W watt, kW kilowatt, MW megawatt, GW gigawatt,
    kWh kilowatt hour, MWh megawatt hour, GWh gigawatt hour, hp horsepower, KB kilobyte,
    kB kilobyte, MB megabyte, GB gigabyte, TB terabyte, Mbps megabit per second,
    Gbps gigabit per second"""
)
# These are units only where nothing else fits: 5 m or 5 m/s, but not 5m, which may be millions.
_ALL_UNITS = _UNITS | _table("m meter, l liter, s second, day day, week week, month month")
_PLURALS = {"foot": "feet", "penny": "pence", "half": "halves", "real": "reais"}
_INVARIABLE = ("percent", "hertz", "yen", "horsepower")
_SYMBOLS = _table("& and, + plus, = equals, × times, ± plus or minus, % percent, § section, @ at")
_BEFORE_NUMBERS = _table(
    """# number, № number, ~ about, ≈ about, < less than, > more than, ≤ at most, ≥ at least,
    No. number, Nos. numbers, Fig. figure, fig. figure, Vol. volume, vol. volume, Ch. chapter,
    p. page, pp. pages, Sec. section, Art. article, ext. extension"""
)
_TITLES = _table(
    """Prof. Professor, Gen. General, Col. Colonel, Maj. Major, Capt. Captain, Lt. Lieutenant,
    Sgt. Sergeant, Gov. Governor, Sen. Senator, Rep. Representative, Rev. Reverend, Hon. Honorable,
    Mt. Mount, Ft. Fort, Ms. Miss, Ms Miss, St. Saint, St Saint"""
)
_ABBREVIATIONS = _table(
    """mr mister, mrs missus, dr doctor, jr junior, sr senior, vs versus, etc et cetera,
    e.g for example, i.e that is, approx approximately, dept department, ltd limited,
    blvd boulevard"""
)
_STREETS = _table("St Street, Dr Drive, Rd Road, Ave Avenue")
_ROMAN_DIGITS = {"I": 1, "V": 5, "X": 10}
_FRACTION_NAMES = {"2": "half", "4": "quarter"}

# Spaces group digits only where a leading zero shows it, as in 10 000.
_NUMBER = (
    r"(?:\d{1,3}(?:(?:,\d\d){0,4}(?:,\d{3})+|(?: \d{3}){0,3} 0\d\d)(?!\d)|\d+)(?:\.\d+)?"
    r"|(?<![\w.])\.\d+"
)
_NUMBER_ENDS = r"(?![\w%]|[.,:]\d)"
_DAY = r"(3[01]|[12]\d|0?[1-9])(?:st|nd|rd|th)?"
_MONTH = (
    rf"(May|March|MAY|MARCH|(?i:{'|'.join(month for month in _MONTHS if month[:2] != 'Ma')})"
    r"|(?:Jan|Feb|Mar|Apr|Jun|Jul|Aug|Sept?|Oct|Nov|Dec)\b\.?)(?![^\W\d])"
)
_HALF_DAY = r" ?([AaPp])(?:\. ?[Mm]\b\.?|[Mm]\b)"
_CURRENCY = _any_of(_CURRENCIES)
_SCALE = (
    rf"(?:[ -](?=(?i:thousand|[mb]illion|trillion)|[bmt]n|[bm]ln|mil|MM|[MBK]\b(?![&.-]\w)))?"
    rf"((?i:thousand|[mb]illion|trillion|{_any_of(_SCALES)}))\b"
)
_PER = r"((?:/[A-Za-z]\w*)*)"
_ROMAN = r"(?=[IVX])(X{0,3}(?:IX|IV|V?I{0,3}))\b(?<! )"
_MONARCHS = (
    "Alexander|Benedict|Charles|Edward|Elizabeth|Frederick|George|Gregory|Henry|James|John|Leo|"
    "Louis|Napoleon|Nicholas|Paul|Peter|Philip|Pius|Richard|William"
)
_SERIES = "act|article|book|chapter|class|grade|part|phase|section|stage|title|type|volume|war"

STARTS = (
    r"[^A-Za-z ,.?']|[.'](?:\d|[cogne])|(?<=\d)(?:x|T| [x–×] )"
    r"|\b(?:[A-Za-z]++(?:\.| ?[\d$]| [IVX]+\b)"
    rf"|(?i:{_any_of(_ABBREVIATIONS | _STREETS)}|ms)\b)"
)
"""Where a rule could match. Trying them all at every word takes several times as long."""


@cache
def _numerals() -> Numerals:
    return Numerals("en")


def _number(written: str) -> str:
    return _numerals().number(written) or written


def _ordinal(digits: str) -> str:
    return _numerals().whole(digits.replace(",", ""), "ordinal")


def _digits(written: str) -> str:
    return "plus " * written.startswith("+") + _numerals().one_by_one(written)


def _in_pairs(digits: str) -> str:
    """Years, rooms and times are read in pairs of digits: 1905 is nineteen oh five."""
    if len(digits) == 2 and digits[0] == "0":
        return f"oh {_number(digits[1])}"
    if len(digits) < 3 or digits[0] == "0" or (len(digits) == 4 and digits[1:3] == "00"):
        return _number(digits)
    return f"{_number(digits[:-2])} {'hundred' if digits[-2:] == '00' else _in_pairs(digits[-2:])}"


def _plural(words: str) -> str:
    """The plural of a noun phrase, whose head comes before any `per`, `of` or name."""
    head, *rest = re.split(r"(?= per | of | Celsius| Fahrenheit)", words)
    if not head.endswith(_INVARIABLE):
        head = _PLURALS.get(head) or re.sub("y$", "ie", head) + ("es" if head[-1] == "x" else "s")
    return "".join([head, *rest])


def _counted(amount: str, noun: str) -> str:
    return f"{_number(amount)} {noun if amount == '1' else _plural(noun)}"


def _scale(written: str | None) -> str:
    return _SCALES.get(name := (written or "").lower(), name)


def _per(slashed: str) -> str:
    return "".join(f" per {_ALL_UNITS.get(unit, unit)}" for unit in slashed.split("/")[1:])


def _money(article: str, sign: str, loss: str, amount: str, upper: str, scale: str) -> str:
    """After `a`, the sum describes a noun, and is singular: a five dollar bill."""
    currency = _CURRENCIES[sign]
    whole, _, cents = amount.partition(".")
    cent = _HUNDREDTHS.get(currency.split()[-1])
    if loss:
        return f"minus {_money(article, sign, '', amount, upper, scale)}"
    if scale or not (cent and len(cents) == 2):
        words = [_number(amount), upper and f"to {_number(upper)}", _scale(scale)]
        is_singular = article or (amount == "1" and not upper and not scale)
        return " ".join([*filter(None, words), currency if is_singular else _plural(currency)])
    parts = [part for part in ((whole.lstrip("0"), currency), (cents.lstrip("0"), cent)) if part[0]]
    spoken = (f"{_number(n)} {noun}" if article else _counted(n, noun) for n, noun in parts)
    lower = " and ".join(spoken) or _counted("0", currency)
    return f"{lower} to {_money(article, sign, '', upper, '', '')}" if upper else lower


def _measure(amount: str, word: str, gap: str, unit: str, per: str) -> str:
    name = _ALL_UNITS[unit] + _per(per)
    if word:
        return f"{_number(amount)} {_scale(word)} {_plural(name)}"
    return f"{_number(amount)} {name}" if gap == "-" else _counted(amount, name)


def _month(written: str) -> str:
    return next(month for month in _MONTHS if month[:3].lower() == written[:3].lower())


def _month_first(month: str, day: str, last_day: str) -> str:
    return f"{_month(month)} {_ordinal(day)}" + (f" to {_ordinal(last_day)}" if last_day else "")


def _day_first(article: str, day: str, month: str) -> str:
    return f"{'' if article else 'the '}{_ordinal(day)} of {_month(month)}"


def _date(year: str, month: str, day: str, is_day_first: bool = False) -> str:
    if int(month) > 12 or (is_day_first and int(day) <= 12):
        month, day, is_day_first = day, month, True
    if not (1 <= int(month) <= 12 and 1 <= int(day) <= 31):
        return " ".join(map(_in_pairs, (day, month, year) if is_day_first else (month, day, year)))
    name = _MONTHS[int(month) - 1]
    words = _day_first("", day, name) if is_day_first else _month_first(name, day, "")
    return f"{words} {_in_pairs(year)}"


def _time(hour: str, minute: str | None, second: str | None, half_day: str | None) -> str:
    words = [_number(str(int(hour)))]
    if minute and minute != "00":
        words.append(_in_pairs(minute))
    elif not half_day:
        words.append("o'clock" if 1 <= int(hour) <= 12 else "hundred")
    if second and second != "00":
        words.append(f"and {_counted(str(int(second)), 'second')}")
    return " ".join([*words, f"{half_day.lower()} m"] if half_day else words)


def _fraction(whole: str, numerator: str, denominator: str, unit: str) -> str:
    name = _FRACTION_NAMES.get(denominator) or _ordinal(denominator).removeprefix("one ")
    if int(numerator) >= int(denominator):
        words = " ".join(map(_number, filter(None, [whole, numerator, denominator])))
    elif whole and numerator == "1":
        words = f"{_number(whole)} and {'an' if name[0] == 'e' else 'a'} {name}"
    else:
        words = (f"{_number(whole)} and " if whole else "") + _counted(numerator, name)
    return f"{words} {_plural(_UNITS[unit]) if whole else _UNITS[unit]}" if unit else words


def _abbreviation(short: str) -> str:
    words = _ABBREVIATIONS[short.lower()]
    return words.capitalize() if short[0].isupper() else words


def _roman(numeral: str) -> str:
    values = [_ROMAN_DIGITS[letter] for letter in numeral]
    return str(
        sum(-v if v < after else v for v, after in zip(values, [*values[1:], 0], strict=True))
    )


def rules(numerals: Numerals) -> list[Rule]:
    """Where several rules match, the first is used. Only America puts the month first."""
    is_day_first = numerals.region not in ("", "us")
    return [
        Rule("dates", r"\b(\d{4})-([01]\d)-([0-3]\d)(?!\d)", _date),
        Rule(
            f"dates, {'day' if is_day_first else 'month'} first if in doubt",
            r"\b(\d\d?)(?:/|[-.](?=\d\d?[-.]\d{4}))(\d\d?)[-./](\d{4}|\d\d)\b",
            lambda first, second, year: _date(year, first, second, is_day_first),
        ),
        Rule("dates", rf"\b{_MONTH} {_DAY}(?:[-–]{_DAY})?{_NUMBER_ENDS}", _month_first),
        Rule("dates", rf"(?:(?<=\b([Tt]he) ))?\b{_DAY} (?:of )?{_MONTH}", _day_first),
        Rule("dates", rf"\b(?=\w{{3,4}}\.? \d{{4}}\b){_MONTH}(?<!May)", _month),
        Rule("times", rf"\b(1[0-2]|0?[1-9])(?:[:.]([0-5]\d)(?::([0-5]\d))?)?{_HALF_DAY}", _time),
        Rule("times", r"(?:\b|T)(2[0-4]|[01]?\d):([0-5]\d)(?::([0-5]\d))?(?!\d)()", _time),
        Rule(
            "digit strings",  # Telephone numbers, and others that are too long to be amounts.
            r"(\+\d(?:[ ()-]{0,2}\d){7,14}|\(\d{3}\) ?\d{3}-\d{4}|\d{3}\.\d{3}\.\d{4}"
            r"|\d+(?:-\d+){2,}|\d{3}-\d{3}[1-9]|\d{7,}(?<!000))" + _NUMBER_ENDS,
            _digits,
        ),
        Rule(
            "money",
            rf"(?:(?<=\b([Aa]) ))?({_CURRENCY}) ?"
            rf"(?P<loss>-|\((?=[\d.,]+\)))?({_NUMBER})(?(loss)\)?)"  # Accounts write $(5).
            rf"(?:(?:[-–]| to (?=\D\S+ [mb]illion))(?:{_CURRENCY})?({_NUMBER}))?"
            rf"(?:{_SCALE})?(?: (?:dollar|euro|pound)s\b)?{_PER}",
            lambda *groups: _money(*groups[:-1]) + _per(groups[-1]),
        ),
        Rule("ordinals", r"(\d{1,3}(?:,\d{3})+|\d+)(?i:st|nd|rd|th)\b", _ordinal),
        Rule("numbers", r"\b(10{2,3}|1,000)s\b", lambda n: _number(n).removeprefix("one ") + "s"),
        Rule("years", r"(?:(?<!\w)')?(\d{1,3}0)'?s\b", lambda digits: _plural(_in_pairs(digits))),
        Rule(
            "fractions",  # A blood pressure.
            r"(?<![\d/])(9\d|1\d\d|2[0-4]\d)/([4-9]\d|1[0-4]\d)(?![\d/])( ?mmHg)?",
            lambda high, low, unit: (
                f"{_in_pairs(high)} over {_in_pairs(low)} {_plural(_UNITS['mmHg']) if unit else ''}"
            ),
        ),
        Rule(
            "fractions",  # A score.
            rf"(?<![\d/])(\d|10)/10(?![\w/]| of| (?:{_any_of(_UNITS)})\b)",
            lambda score: f"{_number(score)} out of ten",
        ),
        Rule(
            "fractions",
            r"(?<![\d/])(?:(\d{1,3})[ -])?([1-9]\d?)/([2-9]|1[026]|32|64|100)(?:th)?(?![\d/])"
            rf"(?: ?({_any_of(_UNITS)})(?!\w))?",
            _fraction,
        ),
        Rule(
            "units",
            rf"(?<![A-Za-z])({_NUMBER})(?: ?([mb]illion|bn))?([ -]?)"
            rf"({_any_of(_UNITS)}|(?<= )[ml]|m(?=/))(?![\w&]){_PER}",
            _measure,
        ),
        Rule("units", r"\b([3-7])' ?(1[01]|\d)\"", lambda a, b: f"{_number(a)} foot {_number(b)}"),
        Rule(
            "numbers",
            r"\b((?i:room|flight|route|highway|suite|apartment|exhibit)) (\d{3,4})" + _NUMBER_ENDS,
            lambda noun, digits: f"{noun} {_in_pairs(digits)}",
        ),
        Rule(
            "digit strings",
            r"\b((?i:box|code|zip|pin|extension|dial)) (\d{3,})" + _NUMBER_ENDS,
            lambda noun, digits: f"{noun} {_digits(digits)}",
        ),
        Rule("digit strings", r"(?<=\b[Cc]all )(911|999|11[12])" + _NUMBER_ENDS, _digits),
        Rule("numbers", r"\b(40[13]|501)(?=\(?[kbc]\b)", _in_pairs),
        Rule(
            "numbers",
            r"(?:(?<=\d)( ?[x×] ?)|\b)10\^(-)?(\d+)",
            lambda times, minus, power: (
                f"{'times' * bool(times)} ten to the "
                + (f"minus {_number(power)}" if minus else _ordinal(power))
            ),
        ),
        Rule(
            "numbers",
            r"\b(\d{3,4})(?= (?:[A-Z]\w* ){1,3}(?:Street|Avenue|Road|Drive|St|Ave|Rd)\b)",
            _in_pairs,
        ),
        Rule("years", r"(1[1-9]\d\d|20\d\d|\d{3,4}(?= ?B\.?C\b))(?![.,]?\d)", _in_pairs),
        Rule("years", r"(?<!\w)'(\d\d)\b(?!')", _in_pairs),
        Rule("digit strings", r"(?:(?<=[A-Za-z])|(?<=[A-Z]-))(\d{3,})(?<!00)(?![.,]?\d)", _digits),
        Rule(
            "numbers", r"(\d+(?:\.\d+){2,})", lambda v: " point ".join(map(_number, v.split(".")))
        ),
        Rule("numbers", rf"({_NUMBER})(?:(bn|mn)\b)?", lambda n, s: f"{_number(n)} {_scale(s)}"),
        Rule(
            "ranges",
            r"(?:(?<=[\d%])(?<![A-Za-z]\d)(?<![A-Za-z]\d\d)|(?<=\d[kKMBm])|(?<=\d[ap]m|\dbn)"
            r"|(?<=illion))(?:[-–:]| – )(?=[$€£]?\d)",
            lambda: "to",
        ),
        Rule("symbols", r"(?<![^\s(])[-−](?=[$€£]?\.?\d)", lambda: "minus"),
        Rule("symbols", r"(?<=\d)(?:x| x )(?=\d)", lambda: "by"),
        Rule("symbols", r"(?<=\d)x\b", lambda: "times"),
        Rule("symbols", r"(?<=\w)\.(com|org|net|gov|edu)\b", lambda domain: f"dot {domain}"),
        Rule("symbols", r"([&+×±%§]|(?<![=<>!])=(?![=>])|(?<= )@(?= ))", _SYMBOLS.get),
        Rule(
            "abbreviations",
            rf"(?<![\w.])({_any_of(_BEFORE_NUMBERS)}) ?(?=\$?\d)",
            _BEFORE_NUMBERS.get,
        ),
        Rule("abbreviations", rf"(?<=\w )({_any_of(_STREETS)})\b\.?+(?! [A-Z])", _STREETS.get),
        Rule("abbreviations", rf"\b({_any_of(_TITLES)})(?= [A-Z])", _TITLES.get),
        Rule(
            "abbreviations",  # In capitals they are acronyms, unless all the text is.
            rf"(?<![\w.])(?![A-Z]{{2,}}\b(?!\.? [A-Z]{{2}}))((?i:{_any_of(_ABBREVIATIONS)}))\b\.?",
            _abbreviation,
        ),
        Rule(
            "Roman numerals",
            rf"\b({_MONARCHS}) (?!I\b|[VX]\. [A-Z]){_ROMAN}",
            lambda name, numeral: f"{name} the {_ordinal(_roman(numeral))}",
        ),
        Rule(
            "Roman numerals",  # Before another word, a lone I is nearly always the pronoun.
            rf"\b((?i:{_SERIES})) (?!I'|I (?<!War I )(?<!Phase I )){_ROMAN}",
            lambda noun, numeral: f"{noun} {_number(_roman(numeral))}",
        ),
    ]
