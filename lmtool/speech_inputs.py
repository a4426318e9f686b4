"""What `decode` is given: emissions, or audio and the recogniser that turns it into them."""

from collections.abc import Sequence
from pathlib import Path

from lmtool.ctc.emission_files import is_emissions, read_emissions
from lmtool.ctc.emissions import Emissions
from lmtool.ctc.options import DEFAULT_BEAM, DEFAULT_NBEST, DecodingOptions
from lmtool.ctc.space import CtcSearch
from lmtool.errors import InputError, OptionError
from lmtool.files import FilePath
from lmtool.files.writing import check_outputs
from lmtool.fusion.hotwords import read_hotwords
from lmtool.fusion.tokens import TokenSet
from lmtool.nbest.lists import NbestLists
from lmtool.neural.asr.audio import find_audio, is_audio
from lmtool.progress import inform
from lmtool.text.sources import TextFiles


def read_speech(
    paths: Sequence[FilePath], options: DecodingOptions, device: str | None, encoding: str | None
) -> NbestLists | CtcSearch:
    """Whisper gives lists. Any other recogniser gives emissions, which are still to be searched."""
    if options.save_emissions and Path(options.save_emissions).suffix.lower() != ".npz":
        raise OptionError("Emissions are saved as an .npz file. Give a name that ends so.")
    hotwords = None if options.hotwords is None else TextFiles(options.hotwords, encoding=encoding)
    if options.asr is None:
        emissions = _read(paths, options, encoding)
    else:
        if options.hotwords != "-":
            read_hotwords(hotwords)  # A mistake in them should show before the network has run.
        recognised = _recognise(paths, options.asr, options, device)
        if isinstance(recognised, NbestLists):
            return recognised
        emissions = recognised
    if options.save_emissions:
        emissions.save(options.save_emissions)
    frames = sum(map(len, emissions.arrays.values()))
    inform(
        f"Decoding emissions (utterances: {len(emissions):,}; frames: {frames:,}; "
        f"tokens: {len(emissions.tokens):,})."
    )
    return CtcSearch(
        emissions,
        beam=options.beam or DEFAULT_BEAM,
        nbest=options.nbest or DEFAULT_NBEST,
        hotwords=hotwords,
        closed_vocabulary=options.closed_vocabulary,
    )


def _read(paths: Sequence[FilePath], options: DecodingOptions, encoding: str | None) -> Emissions:
    if options.language:
        raise OptionError("--language is for the recogniser of --asr. Give that too, or drop it.")
    for path in paths:
        if is_audio(path) and not is_emissions(path):
            remedy = "Name a recogniser, such as --asr facebook/wav2vec2-base-960h"
            raise InputError("this is audio", remedy, str(path))
    tokens = None if options.tokens is None else TokenSet.of(options.tokens, encoding=encoding)
    return read_emissions(paths, tokens, blank=options.blank, frame_seconds=options.frame_seconds)


def _recognise(
    paths: Sequence[FilePath], asr: str, options: DecodingOptions, device: str | None
) -> Emissions | NbestLists:
    from lmtool.neural.asr.recogniser import is_whisper, recognise

    if options.tokens or options.blank or options.frame_seconds is not None:
        raise OptionError(
            "The recogniser of --asr knows its tokens, its blank and its frame rate. "
            "Drop --tokens, --blank and --frame-seconds."
        )
    check_outputs([options.save_emissions], find_audio(paths).values())
    needs_emissions = options.save_emissions or options.hotwords or options.closed_vocabulary
    if (needs_emissions or options.nbest) and is_whisper(asr):
        raise OptionError(
            "Whisper gives n-best lists, not emissions, so it cannot take --save-emissions, "
            "--hotwords, --closed-vocab or --nbest. --beam sets the depth of its lists, and "
            "--nbest-out keeps them."
        )
    return recognise(paths, asr, beam=options.beam, language=options.language, device=device)
