"""A model's file with the options to load it by, so that loading can overlap other work."""

from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import copy_context
from pathlib import Path

from lmtool.files import FilePath
from lmtool.model.token_model import TokenModel
from lmtool.parallel import become_worker, thread_count
from lmtool.storage.loading import Unit, load_scorer


class ModelFile:
    """An .lmb file starts to load at once, on a thread of its own: it is only mapped and checked,
    which is a tenth of a short run. Others take long and have notes to give, so they wait."""

    def __init__(self, path: FilePath, encoding: str | None = None, unit: Unit | None = None):
        self._path, self._encoding, self._unit = path, encoding, unit
        self._loading: Future[TokenModel] | None = None
        if Path(path).suffix == ".lmb" and Path(path).is_file() and thread_count() > 1:
            thread = ThreadPoolExecutor(1, initializer=become_worker)
            self._loading = thread.submit(copy_context().run, self._load)
            thread.shutdown(wait=False)

    def model(self) -> TokenModel:
        return self._loading.result() if self._loading else self._load()

    def _load(self) -> TokenModel:
        return load_scorer(self._path, encoding=self._encoding, unit=self._unit)
