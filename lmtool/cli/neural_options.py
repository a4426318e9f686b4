"""The flags of a neural language model, for `rescore`, `tune` and `decode`."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import click

from lmtool.cli.options import bundled
from lmtool.errors import OptionError
from lmtool.neural.lm.options import DEFAULT_DEPTH, PRECISIONS, STYLES

if TYPE_CHECKING:
    from lmtool.neural.lm.language_model import NeuralLM


class NeuralOptions(NamedTuple):
    """None stands for a flag that was not given. `device` also serves a recogniser."""

    model: str | None
    neural_style: str | None
    neural_depth: int | None
    neural_precision: str | None
    neural_cache: str | None
    no_neural_cache: bool | None
    device: str | None

    def load(self) -> NeuralLM | None:
        if self.model is None:
            for name, value in self._asdict().items():
                if "neural" in name and value:
                    flag = "--" + name.replace("_", "-")
                    raise OptionError(f"{flag} is for a neural LM. Name one with --neural-lm.")
            return None
        if self.neural_cache and self.no_neural_cache:
            raise OptionError("--neural-cache contradicts --no-neural-cache. Give only one.")

        from lmtool.neural.lm.language_model import NeuralLM

        return NeuralLM(
            self.model,
            style=self.neural_style or "auto",
            depth=self.neural_depth or DEFAULT_DEPTH,
            device=self.device,
            precision=self.neural_precision or "auto",
            cache=self.neural_cache or not self.no_neural_cache,
        )


neural_options = bundled(
    "neural",
    NeuralOptions,
    click.option(
        "--neural-lm",
        "model",
        metavar="NAME_OR_FOLDER",
        help="A causal model of transformers, such as openai-community/gpt2.",
    ),
    click.option(
        "--neural-style",
        type=click.Choice(STYLES),
        help="How text is shown to it.  [default: sentence if it is in one case, else as-is]",
    ),
    click.option(
        "--neural-depth",
        type=click.IntRange(1),
        metavar="N",
        help=f"Keep the best N of each list by the other features.  [default: {DEFAULT_DEPTH}]",
    ),
    click.option(
        "--neural-precision",
        type=click.Choice(PRECISIONS),
        help="Its arithmetic.  [default: bfloat16 where the hardware has it]",
    ),
    click.option(
        "--neural-cache",
        metavar="FOLDER",
        help="Where its scores are kept between runs.  [default: ~/.cache/lmtool]",
    ),
    click.option("--no-neural-cache", is_flag=True, help="Neither read nor keep its scores."),
    click.option(
        "--device",
        metavar="NAME",
        help="Where networks run: cpu, cuda, cuda:1, mps.  [default: a GPU if there is one]",
    ),
)
