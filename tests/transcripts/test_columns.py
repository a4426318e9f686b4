import pytest

from lmtool import InputError, TranscriptFile, read_nbest, read_transcripts, word_errors


def table(header, row, delimiter=","):
    """Two rows with 3 errors in 6 words."""
    rows = [
        row.format(n=1, ref="open the door", hyp="open a door"),
        row.format(n=2, ref="feed the cat", hyp="feel the cap"),
    ]
    return "\n".join(filter(None, [header, *rows])).replace(",", delimiter) + "\n"


@pytest.mark.parametrize("delimiter", ",;\t|")
@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Ground Truth,Predicted,WER", "{ref},{hyp},0.5"),
        (",target,output", "{n},{ref},{hyp}"),
        ("audio,sentence,asr_text,asr_model", "a{n}.wav,{ref},{hyp},the small one"),
        ("file,transcription,human_transcript", "a{n}.wav,{hyp},{ref}"),
        ("id,text,label,prediction", "u{n},{ref},request,{hyp}"),
        ("id,reference,whisper large,accent", "u{n},{ref},{hyp},United States English"),
        ("id,ref_words,ref,hyp,hyp_normalised", "u{n},3,{ref},{hyp},{hyp}"),
    ],
)
def test_a_table_of_results_gives_each_side_its_column(write, header, row, delimiter):
    path = write("results", table(header, row, delimiter))
    total = word_errors(path, path).total
    assert (total.errors, total.words) == (3, 6)


@pytest.mark.parametrize(
    ("header", "row", "delimiter"),
    [
        ("client_id,path,sentence_id,sentence,up_votes", "ab,u{n}.mp3,f{n},{ref},2", "\t"),
        ("id,audio,n_frames,tgt_text,speaker", "u{n},x.zip:{n}:9,300,{ref},ann", "\t"),
        ("ID,duration,wav,spk_id,wrd", "u{n},1.5,/a/u{n}.flac,ann,{ref}", ","),
        ("wav_filename,wav_filesize,transcript", "C:\\a\\u{n}.wav,900,{ref}", ","),
        ("id,file_name,transcription", "7,u{n}.wav,{ref}", "\t"),
        ("Datei,Inhalt", "u{n},{ref}", ";"),
        ("文件,内容", "u{n}.wav,{ref}", "\t"),
        ("", "u{n},{ref}", ";"),
        ("sep=;\n# Monday", "u{n},{ref}", ";"),
        ("", "{ref},u{n}", "|"),
        ("", '"u{n}","{ref}"', "|"),
        ("text,size,clip", "{ref},90{n},a/u{n}.ogg", ","),
        ("", "u{n},1.5,{ref}", "\t"),
        ("", "{ref},u{n}.wav", "\t"),
        ("", "my clips/u{n}.wav,{ref}", ","),
    ],
)
def test_the_tables_of_data_sets_give_ids_and_text(write, header, row, delimiter):
    transcripts = read_transcripts(write("data", table(header, row, delimiter)))
    assert dict(transcripts) == {"u1": "open the door", "u2": "feed the cat"}


def test_one_column_keeps_its_commas_and_blank_rows(write):
    transcripts = read_transcripts(write("ref.csv", 'Sentence\n"well, yes"\n\nno, never\n'))
    assert list(transcripts.values()) == ["well, yes", "", "no, never"]


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("id,text,whisper", "u{n},{ref},{hyp}"),
        ("id,sentence,transcription", "u{n},{ref},{hyp}"),
        ("id,ref,old_prediction,new_prediction", "u{n},{ref},{hyp},{hyp}"),
        ("", "u{n},{ref},{hyp}"),
    ],
)
def test_hypotheses_that_could_be_in_two_columns_are_not_guessed(write, header, row):
    references = {"u1": "open the door", "u2": "feed the cat"}
    path = write("results", table(header, row))
    with pytest.raises(InputError, match="Name one with --hyp-column"):
        word_errors(references, path)
    assert word_errors(references, TranscriptFile(path, column=3)).total.errors == 3


@pytest.mark.parametrize("name", ["output", "my system"])
def test_a_system_too_poor_to_look_alike_is_not_passed_over(write, name):
    path = write("results", f"id,text,{name}\nu1,open the door,zzz q\nu2,feed the cat,xyzzy w\n")
    with pytest.raises(InputError, match="Name one with --hyp-column"):
        word_errors({"u1": "open the door", "u2": "feed the cat"}, path)


@pytest.mark.parametrize("ids", [("ann", "bob"), ("7", "3")])
def test_a_first_column_of_any_name_pairs_the_rows(write, ids):
    rows = [f"{key},{text}\n" for key, text in zip(ids, ["a b", "c d"], strict=True)]
    sides = (
        write("ref", "".join(["nr,text\n", *rows])),
        write("hyp", "".join(["nr,text\n", *rows[::-1]])),
    )
    assert word_errors(*sides).total.errors == 0


def test_a_column_is_never_scored_against_itself(write):
    path = write("results", table("id,ref,hyp", "u{n},{ref},{hyp}"))
    with pytest.raises(InputError, match="'ref' would be scored against itself"):
        word_errors(path, TranscriptFile(path, column="REF"))


def test_either_side_can_be_asked_for(write):
    path = write("results", table("id,text,prediction", "u{n},{ref},{hyp}"))
    assert read_transcripts(path)["u1"] == "open the door"
    assert read_transcripts(path, side="hypothesis")["u1"] == "open a door"
    assert read_transcripts(path, column="text", id_column="prediction").keys() == {
        "open a door",
        "feel the cap",
    }


def test_a_column_that_is_not_there_is_an_error(write):
    with pytest.raises(InputError, match=r"no column 'words'\. Choose from 'id', 'text'"):
        read_transcripts(write("table", table("id,text", "u{n},{ref}")), column="words")
    with pytest.raises(InputError, match="this is not a table"):
        read_transcripts(write("text", "u1 open the door\n"), column="text")


def test_a_transcript_file_reads_nothing_until_it_is_used(tmp_path):
    file = TranscriptFile(tmp_path / "later", format="kaldi")
    (tmp_path / "later").write_text("alice a b\n")
    assert read_transcripts(file).files == (str(tmp_path / "later"),)
    assert word_errors(file, {"alice": "a"}).total.errors == 1


@pytest.mark.parametrize("rule", ["|---|---|---|", "| :-- | :-: | --: |"])
def test_the_rule_of_a_markdown_table_is_no_utterance(write, rule):
    header = f"| id | reference | hypothesis |\n{rule}"
    path = write("results.md", table(header, "| u{n} | {ref} | {hyp} |"))
    total = word_errors(path, path).total
    assert (total.errors, total.words) == (3, 6)


@pytest.mark.parametrize("title", ["My test\nMarch run\n", "My test,\n,", "My test\nDatei,Inhalt"])
def test_a_few_rows_under_a_title_are_a_table(write, title):
    texts = read_transcripts(write("results", table(title, "u{n},{ref}")))
    assert dict(texts) == {"u1": "open the door", "u2": "feed the cat"}


def test_rows_with_no_text_are_no_title(write):
    texts = read_transcripts(write("results.csv", table("u0,", "u{n},{ref}")))
    assert list(texts) == ["u0", "u1", "u2"]


@pytest.mark.parametrize("gap", ["", " ", "\n  "])
def test_a_json_array_holds_texts_in_order(write, gap):
    path = write("texts.json", f'[{gap}"open the door",{gap}"",{gap}"caf\\u00e9"{gap}]')
    assert list(read_transcripts(path).values()) == ["open the door", "", "café"]


def test_data_in_an_unknown_layout_gets_a_note(write, run):
    sides = (write(w, f'xmin = 0\nxmax = 2\ntext = "open {w} door"\n') for w in ("the", "a"))
    assert "markup" in run("wer", *sides).stderr


@pytest.mark.parametrize("last_row", ["Average,,,0.5", "Mean,,,50%"])
def test_a_last_row_of_averages_is_no_utterance(write, last_row):
    path = write("results.csv", table("id,ref,hyp,wer", "u{n},{ref},{hyp},0.5") + last_row)
    assert word_errors(path, path).total.utterances == 2


def test_the_transcript_of_an_aws_job_is_read(write):
    job = '{"jobName": "j", "results": {"transcripts": [{"transcript": "a c"}], "items": []}}'
    assert word_errors("a b", write("job.json", job)).total.wer == 0.5


@pytest.mark.parametrize("rows", [2, 5000])
def test_lists_of_any_length_lose_their_row_of_averages(write, rows):
    body = "".join(f"u{row // 2}\t-1\topen the door\n" for row in range(rows))
    path = write("lists.tsv", f"id\tscore\ttext\n{body}Average\t-1\t\n")
    assert read_nbest(path).row_count == rows


def test_texts_that_could_be_alternatives_are_not_joined_unasked(write):
    texts = '[{"text": "open the door"}, {"text": "open a door"}]'
    with pytest.raises(InputError, match="no key is known"):
        read_transcripts(write("reply.json", f'{{"result": {texts}}}'))
    joined = read_transcripts(write("reply.json", f'{{"result": {{"sentences": {texts}}}}}'))
    assert list(joined.values()) == ["open the door open a door"]
