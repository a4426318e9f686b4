"""From an export's files to a network, by the `model_type` in its encoder's metadata."""

import numpy as np

from lmtool.errors import InputError, excerpt
from lmtool.fusion.tokens import TokenSet
from lmtool.neural.asr.asr_network import EmittingNetwork, Network
from lmtool.neural.asr.onnx.export_files import ExportFiles, announce
from lmtool.neural.asr.onnx.onnx_encoder import EncoderGraph
from lmtool.neural.asr.onnx.onnx_graph import OnnxGraph
from lmtool.neural.asr.onnx.onnx_transducers import IcefallTransducer, NemoTransducer
from lmtool.neural.asr.transducer_network import TransducerNetwork
from lmtool.parallel import thread_count
from lmtool.progress import note

_NEMO_HYBRID = "EncDecHybridRNNTCTCBPEModel"
_TRANSDUCERS = ("zipformer2", "zipformer", "conformer", "lstm", "EncDecRNNTBPEModel", _NEMO_HYBRID)
_CTC_MODELS = ("zipformer2_ctc", "zipformer2", "EncDecCTCModelBPE", "EncDecCTCModel", _NEMO_HYBRID)

_MAX_DURATIONS = 16
_TDT_MAX_SYMBOLS = 5


def load_export(files: ExportFiles, device: str | None) -> Network:
    if device not in (None, "auto", "cpu"):
        note(f"A recogniser in ONNX runs on the CPU, whatever the device ({excerpt(device)}).")
    announce(files)
    tokens, graph = TokenSet.of(files.tokens), OnnxGraph(files.encoder, thread_count())
    model_type = graph.metadata.get("model_type", "")
    supported = _TRANSDUCERS if files.joiner else _CTC_MODELS
    if model_type not in supported:
        finding = f"the model_type in its metadata is {excerpt(model_type or 'missing')}"
        kind = "a transducer" if files.joiner else "a CTC model"
        raise graph.error(finding, f"Give {kind} of one of the types {', '.join(supported)}")
    network = EncoderGraph(graph, model_type.startswith("EncDec"), is_ctc=not files.joiner)
    if files.decoder and files.joiner:
        return _transducer(network, OnnxGraph(files.decoder), OnnxGraph(files.joiner), tokens)
    encoder = network.encoder(lambda log_probs: log_probs[:, fitted.blank_column])
    fitted = _fitted(tokens, encoder.frame_width)
    return EmittingNetwork(encoder, fitted)


def _transducer(
    network: EncoderGraph, decoder: OnnxGraph, joiner: OnnxGraph, tokens: TokenSet
) -> TransducerNetwork:
    transducer: NemoTransducer | IcefallTransducer
    if network.is_nemo:
        tokens = _fitted(tokens, network.graph.count("vocab_size") + 1)
        transducer = NemoTransducer(decoder, joiner, tokens, network.graph)
    else:
        transducer = IcefallTransducer(
            decoder, joiner, _fitted(tokens, decoder.count("vocab_size"))
        )
    encoder = network.encoder(transducer.blank_log_probs)
    transducer.frame_width = encoder.frame_width
    frame = np.zeros((1, encoder.frame_width), np.float32)
    outputs = transducer.join(frame, transducer.start_prediction()[0]).shape[-1]
    # A TDT's export does not list its durations. sherpa-onnx takes them to count up from zero.
    durations = outputs - len(transducer.tokens)
    if not 0 <= durations <= _MAX_DURATIONS * network.is_nemo:
        finding = f"it has {outputs:,} outputs for {len(transducer.tokens):,} tokens"
        raise joiner.error(finding, "Check that the folder's files are of one model")
    if durations:
        transducer.durations, transducer.max_symbols = tuple(range(durations)), _TDT_MAX_SYMBOLS
    return TransducerNetwork(encoder, transducer)


def _fitted(tokens: TokenSet, columns: int) -> TokenSet:
    if not tokens.fits(columns):
        finding = f"it has {len(tokens):,} tokens, and the model has {columns:,}"
        raise InputError(finding, "Use the tokens.txt that came with the model", tokens.source)
    return tokens.fitted(columns)
