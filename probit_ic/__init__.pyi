from . import datasets as datasets
from .data.builders import from_codes as from_codes
from .data.builders import from_current_status as from_current_status
from .data.builders import from_dates as from_dates
from .data.builders import from_status as from_status
from .data.builders import from_text as from_text
from .data.builders import from_wide as from_wide
from .data.examinations import from_visits as from_visits
from .data.read import read_table as read_table
from .data.turnbull import turnbull as turnbull
from .errors import ConvergenceWarning as ConvergenceWarning
from .errors import DataError as DataError
from .errors import DataWarning as DataWarning

__version__: str
