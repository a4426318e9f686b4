"""Random networks with the inputs, outputs and metadata of icefall's and NeMo's exports.

Their encoders end in a sine, so that the text changes with any detail of the features.
"""

import numpy as np
import onnx
import onnx.parser

PIECES = ["▁a", "▁b", "c", "d", "▁e", "f"]
WIDTH = 8
NEMO = {"vocab_size": len(PIECES), "subsampling_factor": 4, "normalize_type": "per_feature"}


def save(path, graph, metadata, **weights):
    """A weight is an array, or the shape of a random one with its deviation."""
    model = onnx.parser.parse_model(f'<ir_version: 8, opset_import: ["" : 13]> tiny {graph}')
    random = np.random.default_rng(1)
    for name, values in weights.items():
        if isinstance(values, tuple):
            values = random.normal(0, values[-1], values[:-1]).astype(np.float32)
        model.graph.initializer.append(onnx.numpy_helper.from_array(values, name))
    onnx.helper.set_model_props(model, {key: str(value) for key, value in metadata.items()})
    onnx.save(model, path)


def write_tokens(folder, names):
    lines = (f"{name} {column}\n" for column, name in enumerate(names))
    (folder / "tokens.txt").write_text("".join(lines), "utf-8")


def save_encoder(path, metadata, *, is_nemo, outputs=WIDTH, is_ctc=False, states=(), bins=80):
    """A convolution of stride 4. `states` are shapes; one of those states sums the features."""
    has_length = is_nemo or not states
    inputs = [f"float[N, {bins}, T] x" if is_nemo else f"float[N, T, {bins}] x"]
    by_time = is_ctc or not is_nemo
    results = [f"float[N, F, {outputs}] y" if by_time else f"float[N, {outputs}, F] y"]
    nodes = ["by_bin = Identity(x)" if is_nemo else "by_bin = Transpose<perm=[0, 2, 1]>(x)"]
    nodes.append("heard = Conv<strides=[4]>(by_bin, filters)")
    if has_length:
        inputs.append("int64[N] length")
        results.append("int64[N] frames")
        nodes.append("frames = Div(length, four)")
    for n, shape in enumerate(states):
        kind = f"{'int64' if len(shape) < 3 else 'float'}[{', '.join(map(str, shape))}]"
        inputs.append(f"{kind} state{n}")
        results.append(f"{kind} next{n}")
        if len(shape) < 3 or any(node.startswith("past") for node in nodes):
            nodes.append(f"next{n} = Identity(state{n})")
        else:
            nodes += ["level = ReduceMean<keepdims=0>(x)", f"next{n} = Add(state{n}, level)"]
            nodes.append(f"past = ReduceMean<keepdims=0>(state{n})")
    nodes += ["phase = Add(heard, past)" if states else "phase = Identity(heard)"]
    nodes += [
        "sine = Sin(phase)",
        f"z = Transpose<perm=[0, {'2, 1' if by_time else '1, 2'}]>(sine)",
    ]
    nodes.append("y = LogSoftmax<axis=2>(z)" if is_ctc else "y = Identity(z)")
    graph = f"({', '.join(inputs)}) => ({', '.join(results)}) {{ {' '.join(nodes)} }}"
    save(path, graph, metadata, filters=(outputs, bins, 4, 0.1), four=np.array([4]))


def icefall_transducer(folder, model_type="zipformer2", states=(), suffix="", **metadata):
    names = ["<blk>", "<sos/eos>", "<unk>", *PIECES]
    write_tokens(folder, names)
    metadata |= {"model_type": model_type}
    save_encoder(folder / f"encoder{suffix}.onnx", metadata, is_nemo=False, states=states)
    save(
        folder / f"decoder{suffix}.onnx",
        f"""(int64[N, 2] y) => (float[N, {WIDTH}] out) {{
            embedded = Gather(table, y)  flat = Flatten(embedded)  out = MatMul(flat, mix) }}""",
        {"vocab_size": len(names), "context_size": 2},
        table=(len(names), WIDTH, 1),
        mix=(2 * WIDTH, WIDTH, 0.1),
    )
    save(
        folder / f"joiner{suffix}.onnx",
        f"""(float[N, {WIDTH}] a, float[N, {WIDTH}] b) => (float[N, {len(names)}] logits) {{
            both = Add(a, b)  hidden = Tanh(both)  logits = MatMul(hidden, head) }}""",
        {"joiner_dim": WIDTH},
        head=(WIDTH, len(names), 1),
    )


def nemo_encoder(path, is_streaming, metadata, **options):
    write_tokens(path.parent, [*PIECES, "<blk>"])
    metadata, states = NEMO | metadata, ()
    if is_streaming:
        states = (1, 2, 3, 4), (1, 2, 4, 3), (1,)
        metadata |= {"window_size": 24, "chunk_shift": 16, "normalize_type": ""}
        for name, shape in zip(("channel", "time"), states, strict=False):
            metadata |= {f"cache_last_{name}_dim{n}": shape[n] for n in (1, 2, 3)}
    save_encoder(path, metadata, is_nemo=True, states=states, **options)


def nemo_ctc(folder, is_streaming=False, bins=80, **metadata):
    metadata = {
        "model_type": "EncDecCTCModelBPE",
        "vocab_size": len(PIECES) + 1 - is_streaming,
    } | metadata
    options = {"is_ctc": True, "outputs": len(PIECES) + 1, "bins": bins}
    nemo_encoder(folder / "model.onnx", is_streaming, metadata, **options)


def nemo_transducer(folder, is_streaming=False, durations=0, bins=80, **metadata):
    metadata |= {"model_type": "EncDecRNNTBPEModel", "pred_rnn_layers": 2, "pred_hidden": WIDTH}
    metadata |= {"url": "parakeet-tdt" if durations else "parakeet", "feat_dim": bins}
    nemo_encoder(folder / "encoder.onnx", is_streaming, metadata, bins=bins)
    state, columns = f"float[2, N, {WIDTH}]", len(PIECES) + 1
    cell = state if is_streaming else state.replace("N", "1")  # As in Parakeet's exports.
    save(
        folder / "decoder.onnx",
        f"""(int32[N, 1] y, int32[N] length, {state} h, {cell} c)
            => (float[N, {WIDTH}, 1] out, int32[N] same, {state} next_h, {state} next_c) {{
            by_time = Transpose<perm=[1, 0]>(y)  embedded = Gather(table, by_time)
            mixed = MatMul(c, mix)  total = Add(embedded, mixed)  next_h = Tanh(total)
            next_c = Mul(h, gates)  mean = ReduceMean<axes=[0]>(next_h)
            out = Transpose<perm=[1, 2, 0]>(mean)  same = Identity(length) }}""",
        {},
        table=(columns, WIDTH, 0.3),
        mix=(WIDTH, WIDTH, 0.3),
        gates=(2, 1, WIDTH, 1),
    )
    bias = np.zeros(columns + durations, np.float32)
    bias[columns - 1] = 1
    save(
        folder / "joiner.onnx",
        f"""(float[N, {WIDTH}, 1] a, float[N, {WIDTH}, 1] b)
            => (float[N, 1, 1, {len(bias)}] logits) {{
            both = Add(a, b)  hidden = Tanh(both)  row = Reshape(hidden, shape)
            raw = MatMul(row, head)  logits = Add(raw, bias) }}""",
        {},
        shape=np.array([-1, 1, 1, WIDTH]),
        head=(WIDTH, len(bias), 1),
        bias=bias,
    )


def icefall_ctc(folder):
    write_tokens(folder, ["<blk>", *PIECES])
    metadata = {"model_type": "zipformer2_ctc"}
    save_encoder(
        folder / "model.onnx", metadata, is_nemo=False, is_ctc=True, outputs=len(PIECES) + 1
    )


def streaming_icefall_ctc(folder, **metadata):
    write_tokens(folder, ["<blk>", *PIECES])
    metadata |= {"model_type": "zipformer2", "T": 24, "decode_chunk_len": 16, "encoder_dims": 4}
    metadata |= dict.fromkeys(["query_head_dims", "value_head_dims", "num_heads"], 1)
    metadata |= {"num_encoder_layers": 1, "cnn_module_kernels": 3, "left_context_len": 2}
    states = [(2, "N", 1), (1, "N", 2, 3), (2, "N", 1), (2, "N", 1), ("N", 4, 1), ("N", 4, 1)]
    states += [("N", 128, 3, 19), ("N",)]
    options = {"is_ctc": True, "outputs": len(PIECES) + 1, "states": states}
    save_encoder(folder / "ctc-epoch-30.onnx", metadata, is_nemo=False, **options)


def lstm_transducer(folder):
    sizes = {"num_encoder_layers": 2, "d_model": 3, "rnn_hidden_size": 5}
    states = (2, "N", 3), (2, "N", 5)
    icefall_transducer(folder, "lstm", states, T=9, decode_chunk_len=8, **sizes)


def first_zipformer(folder):
    sizes = {"encoder_dims": 4, "attention_dims": 2, "cnn_module_kernels": 3, "left_context_len": 5}
    states = [(1, "N"), (1, "N", 4), (1, 5, "N", 2), *2 * [(1, 5, "N", 1)], *2 * [(1, "N", 4, 2)]]
    icefall_transducer(
        folder, "zipformer", states, T=19, decode_chunk_len=16, num_encoder_layers=1, **sizes
    )
