"""Spoken forms. The expected readings are model-written."""

import re

import pytest
from hypothesis import given
from hypothesis import strategies as st
from whisper_normalizer.english import EnglishNumberNormalizer

import lmtool
from lmtool.text.spoken.forms import SpokenForms

ENGLISH = SpokenForms("en")
READINGS = """
2,500 or 1,00,000 > two thousand five hundred or one hundred thousand
3.05, .5, -4, 007 > three point zero five, point five, minus four, zero zero seven
21st, 1,000th > twenty first, one thousandth
1905, 1900, 2005, 2020 > nineteen oh five, nineteen hundred, two thousand five, twenty twenty
the 1990s, '80s, 586 BC > the nineteen nineties, eighties, five eighty six BC
May 5, 2020 > May fifth, twenty twenty
on 22 Nov. or the 4th of July > on the twenty second of November or the fourth of July
in March 5,000 left > in March five thousand left
2020-03-04, 3/4/20 > March fourth twenty twenty, March fourth twenty
25/12/2020 > the twenty fifth of December twenty twenty
8:00, 8:05 pm, 14:00, 9-5pm > eight o'clock, eight oh five p m, fourteen hundred, nine to five p m
$1, $0.05, £2.01 > one dollar, five cents, two pounds and one penny
$1.5, €3.2bn > one point five dollars, three point two billion euros
$5-10 million, a $5 bill, 5 € > five to ten million dollars, a five dollar bill, five euros
$4 M, $2tn, $5 M&Ms > four million dollars, two trillion dollars, five dollars M and Ms
$5 to $10 million, $5 to 9 million > five to ten million dollars, five dollars to nine million
$5M-$1B, 9am-2pm > five million dollars to one billion dollars, nine a m to two p m
$1 million-$2 million > one million dollars to two million dollars
$1.10-$1.20 > one dollar and ten cents to one dollar and twenty cents
$(0.12), ($5), a $2.50 tea > minus twelve cents, (five dollars), a two dollar and fifty cent tea
R$ 30, $20/month, 15x > thirty reais, twenty dollars per month, fifteen times
5 mg/kg/day, 2 kg/m2 > five milligrams per kilogram per day, two kilograms per square meter
120/80, 7/10, 7/10 of it > one twenty over eighty, seven out of ten, seven tenths of it
4 x 10^9, 10^-3 > four times ten to the ninth, ten to the minus three
10 000, 2 100, 100s > ten thousand, two one hundred, hundreds
call 911, 401k > call nine one one, four oh one k
2024-03-05T10:30:00 > March fifth twenty twenty four ten thirty
5%, 60%-70% > five percent, sixty percent to seventy percent
1 kg, 2 mg/dL, 6-ft > one kilogram, two milligrams per deciliter, six foot
20°C, 60 mph, 5 m, 5m > twenty degrees Celsius, sixty miles per hour, five meters, five m
1/2, 2 3/4, 24/7 > one half, two and three quarters, twenty four seven
(555) 010-0199 > five five five zero one zero zero one nine nine
500-1000, v1.2.3 > five hundred to one thousand, v one point two point three
room 101, Box 29 or box 291 > room one oh one, Box twenty nine or box two nine one
Q4, R&D, B2B, FY2020, A320 > Q four, R and D, B two B, FY twenty twenty, A three two zero
Mr. Lee, Dr Li of Oak Dr., St. Paul > Mister Lee, Doctor Li of Oak Drive, Saint Paul
No. 5, e.g. a.com, etc. > number five, for example a dot com, et cetera.
Henry VIII, World War I began > Henry the eighth, World War one began
no. The part I like, an MR scan, George V. Lee > no. The part I like, an MR scan, George V. Lee
MR LEE PAID $5 > MISTER LEE PAID FIVE DOLLARS
"""


@pytest.mark.parametrize("reading", READINGS.strip().split("\n"))
def test_english(reading):
    written, spoken = reading.split(" > ")
    assert ENGLISH(written) == spoken


@pytest.mark.parametrize(
    ("language", "written", "spoken"),
    [
        ("en-GB", "3/4/2020", "the third of April twenty twenty"),
        ("nl", "38.000 en 3,5%", "achtendertigduizend en drie komma vijf procent"),
        ("nld", "17e, 1984, 3.5", "zeventiende, negentienvierentachtig, 3.5"),
        ("nl", "€ 5 miljoen, € 3,50", "vijf miljoen euro, drie euro vijftig"),
        ("nl", "1/2, 1914-1918, 06-12345678", "1/2, 1914-1918, 06-12345678"),
        ("de", "am 3. Mai 1.200 €", "am dritten Mai eintausendzweihundert Euro"),
        ("fr", "1er, 2e, 2 080,5", "premier, deuxième, deux mille quatre-vingts virgule cinq"),
        ("es", "1.500", "mil quinientos"),
        ("es-MX", "1,500", "mil quinientos"),
        ("pl", "3,05", "trzy przecinek zero pięć"),
        ("ru", "21 и 3,5", "двадцать один и 3,5"),
        ("zh", "2020年有1005个3.5%", "二零二零年有一千零五个百分之三点五"),
    ],
)
def test_other_languages(language, written, spoken):
    assert SpokenForms(language)(written) == spoken


@given(st.integers(2, 10**12))
def test_whisper_reads_the_words_back_as_the_number(number):
    assert EnglishNumberNormalizer()(ENGLISH(f"{number:,}")) == str(number)


@given(st.lists(st.text("0129", max_size=5) | st.sampled_from([*",.:/-$%' ", "am", "May ", "st"])))
def test_english_leaves_no_digit(pieces):
    assert not re.search(r"\d", ENGLISH("".join(pieces)))


def test_a_system_that_writes_digits_is_scored_fairly(run, tmp_path):
    ref, hyp = tmp_path / "ref", tmp_path / "hyp"
    ref.write_text("mr lee paid one hundred and five dollars on may fifth\n")
    hyp.write_text("Mr. Lee paid $105 on May 6.\n")
    flags = ["--case", "lower", "--strip-punctuation"]
    assert "--numbers spoken" in run("wer", ref, hyp, *flags).stderr
    assert "numbers spoken (en)" in run("wer", ref, hyp, *flags, "--numbers", "spoken").stdout
    rules = lmtool.Normaliser(case="lower", strip_punctuation=True)
    total = lmtool.word_errors(ref, hyp, rules=rules, numbers="spoken").total
    assert (total.errors, total.wer) == (1, 1 / 10)
    assert lmtool.word_errors("elf", "11", numbers="spoken", language="nl").total.errors == 0
    assert "Add --numbers" in run("wer", ref, hyp, "--language", "nl", exit_code=1).stderr
