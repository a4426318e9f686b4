"""Files from Hugging Face, which are downloaded once and then need no network."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from lmtool.errors import InputError, first_sentence, import_extra
from lmtool.progress import stage

_PURPOSE = "Downloading from Hugging Face"


def download(name: str, patterns: Sequence[str], is_complete: Callable[[Path], bool]) -> Path:
    """The folder with the repository's top-level files that match `patterns`.

    Other programs share the cache, and fetch only the files that they need. A cached folder that
    `is_complete` rejects is filled up from its own revision, so that no file in it changes.
    """
    hub = import_extra("huggingface_hub", "neural", _PURPOSE)

    def snapshot(revision: str | None = None, *, offline: bool = False) -> Path:
        wanted = {"allow_patterns": list(patterns), "ignore_patterns": "*/*"}
        return Path(
            hub.snapshot_download(name, revision=revision, local_files_only=offline, **wanted)
        )

    try:
        try:
            cached = snapshot(offline=True)
            if is_complete(cached):
                return cached
            revision = cached.name
        except FileNotFoundError as error:  # The hub may know that a download was interrupted.
            revision = Path(getattr(error, "snapshot_path", "")).name
        with stage(f"Downloading {name}"), _quiet_hub():
            return snapshot(revision or None)
    except hub.errors.HFValidationError as error:
        raise InputError(
            "there is no such folder",
            "Give a model's folder, or its name on Hugging Face, such as owner/model",
            name,
        ) from error
    except hub.errors.RepositoryNotFoundError as error:
        raise InputError(
            "there is no such folder, and Hugging Face has no such model that you may read",
            "Check the name, or run `hf auth login` if the model is private or gated",
            name,
        ) from error
    except Exception as error:  # Network errors are those of whichever client the hub uses.
        raise InputError(
            f"it is not on this machine, and could not be downloaded ({first_sentence(error)})",
            "Check the name and the network, or give a folder that holds the model",
            name,
        ) from error


@contextmanager
def _quiet_hub() -> Iterator[None]:
    utils = import_extra("huggingface_hub.utils", "neural", _PURPOSE)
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
