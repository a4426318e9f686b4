"""Finding and loading a pretrained model, without running its code or unpickling its weights.

A name becomes a folder first, and transformers is shown only that folder. So a model that has
been downloaded needs no network, and does not change when its repository does.
"""

import json
import os
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from fnmatch import fnmatch
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from lmtool.errors import (
    InputError,
    LmtoolError,
    MissingExtraError,
    OptionError,
    first_sentence,
    import_extra,
)
from lmtool.files.hub import download
from lmtool.files.protection import protect
from lmtool.files.reading import read_bytes
from lmtool.progress import stage

_WEIGHTS, _INDEX = "model.safetensors", "model.safetensors.index.json"
_SMALL_FILES = ("*.json", "*.txt", "*.model", "*.tiktoken")
_TOKENISER_FILES = ["tokenizer*.json", "vocab.*", "*.model", "*.tiktoken"]
_OTHER_LOADED_FILES = ("*config.json", "*tokens*.json", "merges.txt", "*.safetensors*")
_LIBRARIES = ("torch", "transformers", "huggingface_hub")
# How transformers words it when a tokeniser or a network needs a further library.
_WANTED_LIBRARY = re.compile(
    r"pip install (?:-\S+ )*['\"]?([\w-]+)|requires the ([\w-]+) library"
    r"|need to have ([\w-]+)[\w ]* installed|No module named '(\w+)"
)


@dataclass(frozen=True)
class Pretrained:
    """A model's files on this machine. `name` is what the user called it."""

    name: str
    folder: Path

    def setting(self, key: str, file: str = "config.json") -> Any:
        """A value from one of its JSON files, without transformers. None if either is absent."""
        path = self.folder / file
        try:
            return dict(json.loads(read_bytes(path))).get(key) if path.exists() else None
        except (ValueError, TypeError) as error:
            finding = f"it cannot be read as a JSON object ({first_sentence(error)})"
            raise InputError(finding, "Get the model's files again", str(path)) from error

    def load(self, class_name: str, **options: Any) -> Any:
        """A tokeniser, processor or configuration, by its class in transformers."""
        with quiet_transformers() as transformers:
            try:
                return getattr(transformers, class_name).from_pretrained(
                    self.folder, trust_remote_code=False, local_files_only=True, **options
                )
            except (LmtoolError, MemoryError):
                raise
            except Exception as error:  # Each file's parser has exceptions of its own.
                raise self._load_error(class_name, error) from error

    def load_network(self, class_name: str, device: str = "cpu", **options: Any) -> Any:
        """The network, ready for inference on `device`. The default `dtype` is float32."""
        options.setdefault("dtype", "float32")
        with stage(f"Loading {self.name}"):
            network, report = self.load(
                class_name, use_safetensors=True, output_loading_info=True, **options
            )
        # transformers fills absent weights at random. wav2vec 2.0's mask is for training only.
        absent = sorted(key for key in report["missing_keys"] if "masked_spec_embed" not in key)
        if absent:
            raise InputError(
                f"it has no weights for {absent[0]}, which {class_name} needs",
                "Choose a model that was trained for this task",
                self.name,
            )
        return network.to(device).eval().requires_grad_(False)

    def _load_error(self, class_name: str, error: Exception) -> LmtoolError:
        if "trust_remote_code" in str(error):
            return InputError(
                "it needs code of its own, which lmtool never runs",
                "Choose an architecture that is part of transformers",
                self.name,
            )
        if wanted := _WANTED_LIBRARY.findall(" ".join(str(error).split())):
            library = "".join(wanted[-1]).lower()
            return MissingExtraError(
                f"transformers needs {library} to load {self.name}. Run: pip install {library}"
            )
        return InputError(
            f"transformers cannot load it as {class_name} ({first_sentence(error)})",
            "Check that it is the right kind of model, and that its files are whole",
            self.name,
        )


def find_pretrained(
    name_or_folder: str | os.PathLike[str],
    purpose: str,
    extra_files: Sequence[str] = (),
    *,
    hears_audio: bool = False,
) -> Pretrained:
    """A folder as it is, or a Hugging Face model, which is downloaded once. Imports no torch.

    `purpose` starts the message about a missing extra: "A neural language model".
    `extra_files` are downloaded too, if the model has them.
    A model that `hears_audio` is not whole without the settings of its front end.
    """
    for library in _LIBRARIES:
        if find_spec(library) is None:
            import_extra(library, "neural", purpose)
    name = os.fspath(name_or_folder)
    folder = Path(name).expanduser()
    if folder.is_file():
        raise InputError("this is a file", "Give the folder that holds config.json", name)
    if not name or not folder.is_dir():
        folder = _download_model(name, extra_files, hears_audio)
    if not (folder / "config.json").is_file():
        raise InputError("it has no config.json", "Give a model saved by transformers", name)
    model = Pretrained(name, folder)
    _check_weights(model)
    for pattern in (*_TOKENISER_FILES, *_OTHER_LOADED_FILES):
        for path in folder.glob(pattern):
            protect(path)
    return model


def choose_device(requested: str | None = None) -> str:
    """The torch device asked for, once it is seen to work; by default a GPU if there is one."""
    import torch

    if requested in (None, "auto"):
        if torch.cuda.is_available():
            return "cuda"
        return "mps" if torch.backends.mps.is_available() else "cpu"
    try:
        torch.zeros(1, device=requested).cpu()
    except (RuntimeError, AssertionError, ImportError) as error:
        raise OptionError(
            f"torch cannot use the device {requested!r}. Try cpu, cuda, cuda:1 or mps."
        ) from error
    return str(requested)


@contextmanager
def quiet_transformers() -> Iterator[Any]:
    """Yield transformers, with its log, progress bars and warnings off until the block ends."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        transformers = import_extra("transformers", "neural", "A pretrained model")
        log = transformers.utils.logging
        verbosity, had_bars = log.get_verbosity(), log.is_progress_bar_enabled()
        log.set_verbosity(log.CRITICAL)
        log.disable_progress_bar()
        try:
            if not transformers.is_torch_available():
                raise MissingExtraError(
                    f"transformers {transformers.__version__} needs a later torch than is "
                    "installed. Run: pip install --upgrade torch"
                )
            yield transformers
        finally:
            log.set_verbosity(verbosity)
            if had_bars:
                log.enable_progress_bar()


def _weight_files(model: Pretrained) -> list[str]:
    """The files that transformers will load. It would unpickle any that are not safetensors."""
    indexed = sorted({*map(str, (model.setting("weight_map", _INDEX) or {}).values())})
    configured = [str(file) for file in [model.setting("transformers_weights")] if file]
    if not all(fnmatch(file, "model*.safetensors") for file in [*configured, *indexed]):
        return []
    return configured or ([_WEIGHTS] if (model.folder / _WEIGHTS).exists() else indexed)


def _check_weights(model: Pretrained) -> None:
    if not _weight_files(model):
        raise InputError(
            f"its weights are not in {_WEIGHTS}, and pickled weights are not read",
            "If you trust it, load it in transformers and write a copy with save_pretrained",
            model.name,
        )
    if (model.folder / "adapter_config.json").exists():
        raise InputError(
            "it has a PEFT adapter, which may bring in weights from elsewhere",
            "Merge the adapter into the model, and save that in a new folder",
            model.name,
        )


def _download_model(name: str, extra_files: Sequence[str], hears_audio: bool) -> Path:
    """Shards are fetched by name: a repository may hold its weights again in other precisions."""
    needed = [["config.json"], [_WEIGHTS, _INDEX], _TOKENISER_FILES, *([f] for f in extra_files)]
    if hears_audio:
        needed.append(["*processor_config.json"])

    def has_each_part(folder: Path) -> bool:
        return all(any(any(folder.glob(pattern)) for pattern in part) for part in needed)

    folder = download(name, [*_SMALL_FILES, _WEIGHTS, *extra_files], has_each_part)
    absent = [f for f in _weight_files(Pretrained(name, folder)) if not (folder / f).exists()]
    return download(name, absent, lambda _: False) if absent else folder
