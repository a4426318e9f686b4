"""Token files as they are shipped, and the text that their tokens write."""

import base64
import io
import json
import random
from pathlib import Path

import pytest
import sentencepiece

from lmtool import InputError
from lmtool.fusion.tokens import TokenSet

CASES = Path(__file__).parent / "token_cases"
TRAIN = Path(__file__).parents[2] / "data/train.txt"


def written(names, *tokens, **options):
    return TokenSet.of(names, **options).text_of(map(names.index, tokens))


@pytest.mark.parametrize(
    ("name", "other_file"),
    [
        ("openai/whisper-tiny", "vocab.json"),
        ("openai-community/gpt2", "vocab.json"),
        ("google-t5/t5-small", "spiece.model"),
        ("FacebookAI/xlm-roberta-base", None),
        ("google-bert/bert-base-multilingual-cased", "vocab.txt"),
    ],
)
def test_our_text_is_the_tokenisers(name, other_file, caplog):
    from huggingface_hub import hf_hub_download
    from tokenizers import Tokenizer

    tokens = TokenSet.of(name)
    tokeniser = Tokenizer.from_file(hf_hub_download(name, "tokenizer.json"))
    if hasattr(tokeniser.decoder, "cleanup"):  # It would join ` .` to the word before.
        tokeniser.decoder.cleanup = False
    assert len(tokens) == tokeniser.get_vocab_size()
    # Whisper's timestamps and mBERT's spare tokens are symbols, though not marked as special.
    spare = ("<|", "[unused", "<S>", "<T>")
    ids = [i for i, token in enumerate(tokens.names) if not token.startswith(spare)]
    rng, lead = random.Random(1), tokeniser.encode("a", add_special_tokens=False).ids
    for sequence in [rng.sample(ids, 30_000), *(rng.choices(ids[:600], k=12) for _ in range(200))]:
        theirs = tokeniser.decode(lead + sequence).translate(dict.fromkeys(range(32), " "))
        assert tokens.text_of(lead + sequence).split(" ") == list(filter(None, theirs.split(" ")))
    if other_file:
        other = TokenSet.of(hf_hub_download(name, other_file))
        assert len(other) >= len(tokens) - 100
        assert other.utf8 == tokens.utf8[: len(other)]
    assert not [record for record in caplog.records if record.name == "lmtool"]


def test_the_zipformers_tokens_write_what_sentencepiece_would(shared_data):
    tokens = TokenSet.of(shared_data / "recognisers/zipformer").fitted(500)
    ids = random.Random(1).choices(range(3, 500), k=2000)
    joined = "".join(tokens.names[i] for i in ids)
    assert tokens.text_of([0, 2, *ids]).split() == joined.replace("▁", " ").split()


def test_byte_fallback_is_that_of_sentencepiece():
    model = io.BytesIO()
    options = {"vocab_size": 400, "byte_fallback": True, "minloglevel": 2}
    sentencepiece.SentencePieceTrainer.train(input=TRAIN, model_writer=model, **options)
    processor = sentencepiece.SentencePieceProcessor(model_proto=model.getvalue())
    text = "set a timer for the café 我爱猫 🙂"
    assert TokenSet.of(processor).text_of(processor.encode(text, add_bos=True)) == text


@pytest.mark.parametrize(
    ("tokens", "text"),
    [
        (["we</w>", "wal", "k</w>"], "we walk"),
        (["we", "wal@@", "k"], "we walk"),
        (["_we", "_wal", "k"], "we walk"),
        (["a", "|", "b", "<space>", "c"], "a|b c"),
        (["Ġ", "o", "|", "ż"], "Ġo ż"),
        (["▁a", "[1]", "[noise]", "<|0.00|>", "<0x0A>", "b", "<0xC3>"], "a[1] b\ufffd"),
    ],
)
def test_marks(tokens, text):
    assert written(tokens, *tokens) == text


@pytest.mark.parametrize(
    ("tokens", "remark"),
    [
        (["+we", "+wal", "k"], "the form +x, and + is written as it is"),
        (["we$", "wal", "k$"], "the form x$, and $ is written as it is"),
        (["we_", "wal", "k_"], "so _ is taken as a word boundary"),
        ([*"abcdefghijklmnopqrstuvwxyz/"], "No token marks where a word ends"),
    ],
)
def test_an_unusual_mark_is_never_written_in_silence(tokens, remark, caplog):
    written(tokens, *tokens)
    assert remark in caplog.text


def test_a_character_belongs_to_the_token_that_ends_it():
    tokens = TokenSet.of(["<unk>", "▁caf", "<0xC3>", "<0xA9>"]).padded(5)
    assert tokens.texts_of([1, 2, 0, 4, 3]) == [" caf", "", "", "", "é"]


def test_tokens_in_base64(write):
    pieces = [*(bytes([b]) for b in [*range(33, 256), *range(33)]), " café".encode()]
    lines = "".join(f"{base64.b64encode(piece).decode()} {i}\n" for i, piece in enumerate(pieces))
    assert TokenSet.of(write("tokens.txt", lines)).text_of([0, 256]) == "! café"


def test_a_fairseq_dictionary(write, caplog):
    tokens = TokenSet.of(write("dict.ltr.txt", "| 9000\nE 800\nT 800\n")).fitted(7)
    assert (tokens.blank, tokens.text_of(range(7))) == (0, "ET")
    assert "fairseq" in caplog.text


def test_special_tokens_write_nothing_whatever_their_names(write):
    added = [{"id": 2, "content": "eng_Latn", "special": True}, {"id": 3, "content": "<blank>"}]
    added.append({"id": 4, "content": "<mask>"})
    content = {"added_tokens": added, "model": {"vocab": {"▁a": 0, "b": 1}}}
    tokens = TokenSet.of(write("tokenizer.json", json.dumps(content))).fitted(4)
    assert (tokens.text_of([2, 0, 1]), tokens.blank) == ("ab", 3)


def test_a_folder_names_its_separator(write):
    write("model/tokenizer_config.json", '{"word_delimiter_token": "/"}')
    folder = write("model/vocab.json", '{"a": 0, "/": 1, "|": 2}').parent
    assert TokenSet.of(folder).text_of([0, 1, 2]) == "a |"


def test_what_is_not_a_tokeniser_is_named(write, tmp_path):
    with pytest.raises(InputError, match=r"none of the files tokens\.txt"):
        TokenSet.of(tmp_path)
    with pytest.raises(InputError, match="line 1: the JSON is damaged"):
        TokenSet.of(write("vocab.json", '// saved\n{"a": 0}'))
    with pytest.raises(InputError, match="no such file"):
        TokenSet.of("mistyped/tokens.txt")
    with pytest.raises(InputError, match="SentencePiece model is damaged"):
        TokenSet.of(write("a.model", b"\n\x0e\n\x05<unk>\x15\0\0\0\0\x18\x02\n\x0e\n"))
    with pytest.raises(InputError, match=r"not of 'xx'.*--language, such as 'eng'"):
        TokenSet.of(CASES / "mms.vocab.json", language="xx")
