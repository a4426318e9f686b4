"""Finding and loading a pretrained model, without running its code or unpickling its weights.

A name becomes a folder first, and transformers is shown only that folder. So a model that has
been downloaded needs no network, and does not change when its repository does.
"""

import json
import os
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from fnmatch import fnmatch
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from lmtool.errors import InputError, LmtoolError, OptionError, import_extra
from lmtool.progress import stage

_WEIGHTS, _SHARDS = "model.safetensors", "model*.safetensors"

_MODEL_FILES = ("*.json", "*.txt", "*.model", "*.tiktoken", _SHARDS)
"""The configuration, the tokeniser and the weights: all that is downloaded."""

_LIBRARIES = ("torch", "transformers", "huggingface_hub")


@dataclass(frozen=True)
class Pretrained:
    """A model's files on this machine. `name` is what the user called it."""

    name: str
    folder: Path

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

    def _load_error(self, class_name: str, error: Exception) -> InputError:
        if "trust_remote_code" in str(error):
            return InputError(
                "it needs code of its own, which lmtool never runs",
                "Choose an architecture that is part of transformers",
                self.name,
            )
        return InputError(
            f"transformers cannot load it as {class_name} ({_first_sentence(error)})",
            "Check that it is the right kind of model, and that its files are whole",
            self.name,
        )


def find_pretrained(
    name_or_folder: str | os.PathLike[str], purpose: str, extra_files: Sequence[str] = ()
) -> Pretrained:
    """A folder as it is, or a Hugging Face model, which is downloaded once. Imports no torch.

    `purpose` starts the message about a missing extra: "A neural language model".
    `extra_files` are downloaded too, if the model has them.
    """
    for library in _LIBRARIES:
        if find_spec(library) is None:
            import_extra(library, "neural", purpose)
    name = os.fspath(name_or_folder)
    folder = Path(name).expanduser()
    if folder.is_file():
        raise InputError("this is a file", "Give the folder that holds config.json", name)
    if not name or not folder.is_dir():
        folder = _downloaded(name, extra_files)
    if not (folder / "config.json").is_file():
        raise InputError("it has no config.json", "Give a model saved by transformers", name)
    _check_weights(name, folder)
    return Pretrained(name, folder)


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
            yield transformers
        finally:
            log.set_verbosity(verbosity)
            if had_bars:
                log.enable_progress_bar()


def _check_weights(name: str, folder: Path) -> None:
    """An index or a configuration can name other files, which transformers would unpickle."""
    named = {_json_object(folder / "config.json").get("transformers_weights")} - {None}
    named |= {*_json_object(folder / f"{_WEIGHTS}.index.json").get("weight_map", {}).values()}
    if not all(fnmatch(str(file), _SHARDS) for file in named) or not any(folder.glob(_SHARDS)):
        raise InputError(
            f"its weights are not in {_WEIGHTS}, and pickled weights are not read",
            "If you trust it, load it in transformers and write a copy with save_pretrained",
            name,
        )
    if (folder / "adapter_config.json").exists():
        raise InputError(
            "it has a PEFT adapter, which may bring in weights from elsewhere",
            "Merge the adapter into the model, and save that in a new folder",
            name,
        )


def _json_object(path: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(path.read_bytes())) if path.exists() else {}
    except (OSError, ValueError, TypeError) as error:
        finding = f"it cannot be read as a JSON object ({_first_sentence(error)})"
        raise InputError(finding, "Get the model's files again", str(path)) from error


def _downloaded(name: str, extra_files: Sequence[str]) -> Path:
    from huggingface_hub import errors, snapshot_download

    wanted = [*_MODEL_FILES, *extra_files]

    def snapshot(*, offline: bool) -> Path:
        folder = snapshot_download(
            name, allow_patterns=wanted, ignore_patterns="*/*", local_files_only=offline
        )
        return Path(folder)

    try:
        with suppress(FileNotFoundError):
            folder = snapshot(offline=True)
            needed = ("config.json", _SHARDS, *extra_files)
            if all(any(folder.glob(pattern)) for pattern in needed):
                return folder
        with stage(f"Downloading {name}"), _quiet_hub():
            return snapshot(offline=False)
    except errors.HFValidationError as error:
        raise InputError(
            "there is no such folder",
            "Give a model's folder, or its name on Hugging Face, such as owner/model",
            name,
        ) from error
    except errors.RepositoryNotFoundError as error:
        raise InputError(
            "there is no such folder, and Hugging Face has no such model that you may read",
            "Check the name, or run `hf auth login` if the model is private or gated",
            name,
        ) from error
    except Exception as error:  # Network errors are those of whichever client the hub uses.
        raise InputError(
            f"it is not on this machine, and could not be downloaded ({_first_sentence(error)})",
            "Check the name and the network, or give a folder that holds the model",
            name,
        ) from error


@contextmanager
def _quiet_hub() -> Iterator[None]:
    utils = import_extra("huggingface_hub.utils", "neural", "A pretrained model")
    verbosity, had_bars = utils.logging.get_verbosity(), not utils.are_progress_bars_disabled()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        utils.logging.set_verbosity_error()
        utils.disable_progress_bars()
        try:
            yield
        finally:
            utils.logging.set_verbosity(verbosity)
            if had_bars:
                utils.enable_progress_bars()


def _first_sentence(error: Exception) -> str:
    first_line = str(error).strip().partition("\n")[0]
    return first_line.partition(". ")[0].rstrip(".")[:200] or type(error).__name__
