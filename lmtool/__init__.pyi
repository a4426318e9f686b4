from .errors import InputError as InputError
from .errors import LmtoolError as LmtoolError
from .errors import MissingExtraError as MissingExtraError
from .errors import OptionError as OptionError
from .errors import OutputError as OutputError
from .parallel import set_threads as set_threads
from .text.normalise import Normaliser as Normaliser

__version__: str
