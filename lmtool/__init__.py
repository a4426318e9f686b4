"""Language models for speech recognition: build n-gram models, decode Whisper, transducers and CTC
models with them, rescore n-best lists and lattices, and count word errors.

`__init__.pyi` lists the public API; every submodule is private. The names load on first use
(Scientific Python SPEC 1), so that a command pays only for the imports that it needs.
"""

import lazy_loader

__version__ = "0.1.0"

_OTHER_SPELLINGS = {
    "Normalizer": "Normaliser",
    "Recognizer": "Recogniser",
    "recognize": "recognise",
}

_load, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> object:
    return _load(_OTHER_SPELLINGS.get(name, name))
