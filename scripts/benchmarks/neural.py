"""Neural LM scoring against padded batches through transformers, on evenly spaced n-best lists.

    scripts/benchmark.py neural NBEST [MODEL [LISTS [RUNS]]]

Both sides get the same tokens and one thread, and loading is not timed. The peer gets no
duplicates, batches sorted by length, and no key-value cache to fill.
"""

import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import torch

import lmtool
from benchmarks.measuring import Measurement, in_turn, print_header, print_row
from lmtool.neural.lm.acceleration import has_fast_bfloat16
from lmtool.neural.lm.prefix_tree import Tokens
from lmtool.neural.lm.text_scoring import TextScorer
from lmtool.neural.pretrained import find_pretrained

BATCH_SIZE = 16
FLOAT32_TOLERANCE = 1e-3  # Nats, for every token.

LogProbs = dict[Tokens, np.ndarray]


@torch.inference_mode()
def in_padded_batches(network: Any, sequences: list[Tokens]) -> LogProbs:
    scores, by_length = {}, sorted(sequences, key=len)
    for start in range(0, len(by_length), BATCH_SIZE):
        batch = by_length[start : start + BATCH_SIZE]
        tokens = torch.tensor([s + (0,) * (len(batch[-1]) - len(s)) for s in batch])
        mask = torch.arange(tokens.shape[1]) < torch.tensor([[len(s)] for s in batch])
        logits = network(tokens[:, :-1], attention_mask=mask[:, :-1], use_cache=False).logits
        log_probs = logits.log_softmax(-1, torch.float32).gather(2, tokens[:, 1:, None])[..., 0]
        scores |= {s: row[: len(s) - 1] for s, row in zip(batch, log_probs.numpy(), strict=True)}
    return scores


def in_trees(scorer: TextScorer, sequences: list[Tokens]) -> LogProbs:
    return {s: scores for batch in scorer.network.score(sequences) for s, scores in batch.items()}


def main(
    nbest: str, model: str = "openai-community/gpt2", count: str = "10", runs: str = "3"
) -> None:
    torch.set_num_threads(1)
    lists, files = lmtool.read_nbest(nbest), find_pretrained(model, "This benchmark")
    chosen = np.linspace(0, len(lists) - 1, int(count)).astype(int)
    texts = [text for index in chosen for text in lists.texts[lists.rows(index)]]

    contenders: dict[tuple[str, str], Callable[[list[Tokens]], LogProbs]] = {}
    precisions = ["float32", "bfloat16"][: 1 + has_fast_bfloat16(torch.device("cpu"))]
    for precision in precisions:
        scorer = TextScorer(files, "cpu", precision)
        contenders["trees", precision] = partial(in_trees, scorer)
        network = files.load_network("AutoModelForCausalLM", dtype=precision)
        contenders["padded", precision] = partial(in_padded_batches, network)
    sequences = list({encoded.tokens for encoded in scorer.encoder.encode(texts, "sentence")})
    scores = {}

    def timed(name: tuple[str, str]) -> Measurement:
        contenders[name](sequences[:1])  # The self-check, and reading the weights from disk.
        started = time.perf_counter()
        by_sequence = contenders[name](sequences)
        seconds = time.perf_counter() - started
        scores[name] = np.concatenate([by_sequence[sequence] for sequence in sequences])
        return Measurement(seconds)

    measured = in_turn(int(runs), *(partial(timed, name) for name in contenders))
    times = dict(zip(contenders, measured, strict=True))
    errors = {name: np.abs(own - scores["padded", "float32"]) for name, own in scores.items()}
    if not errors["trees", "float32"].max() <= FLOAT32_TOLERANCE:
        sys.exit(f"The answers differ, by up to {errors['trees', 'float32'].max()} for a token.")

    print_header()
    for at, ours in enumerate(precisions):
        for theirs in precisions[: at + 1]:
            work = f"Score {len(errors['trees', ours]):,} tokens with {model}, {ours}"
            peer = f"padded batches, {theirs}"
            print_row(work, times["trees", ours], peer, times["padded", theirs])
    print("\nDifference from padded batches in float32, in nats per token:")
    for (method, precision), error in errors.items():
        print(f"{method}, {precision}: mean {error.mean():.2g}, largest {error.max():.2g}")


if __name__ == "__main__":
    main(*sys.argv[1:])
