from . import datasets as datasets
from .data.turnbull import turnbull as turnbull
from .errors import ConvergenceWarning as ConvergenceWarning
from .errors import DataError as DataError
from .errors import DataWarning as DataWarning

__version__: str
