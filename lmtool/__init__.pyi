from .errors import InputError as InputError
from .errors import LmtoolError as LmtoolError
from .errors import MissingExtraError as MissingExtraError
from .errors import OptionError as OptionError
from .errors import OutputError as OutputError
from .parallel import set_threads as set_threads
from .text.normalise import Normaliser as Normaliser

__version__: str
from .wer.alignment import Alignment as Alignment
from .wer.counts import ErrorCounts as ErrorCounts
from .wer.evaluation import WordErrors as WordErrors
from .wer.evaluation import word_errors as word_errors
from .wer.sclite_markup import Sclite as Sclite
from .wer.significance import SystemComparison as SystemComparison
from .wer.significance import compare_systems as compare_systems
from .wer.significance import wer_interval as wer_interval
from .wer.transcripts import Transcripts as Transcripts
from .wer.transcripts import read_transcripts as read_transcripts
from .wer.word_rules import WordRules as WordRules
from .nbest.lists import NbestLists as NbestLists
from .nbest.reading import read_nbest as read_nbest
