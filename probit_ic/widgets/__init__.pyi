from .diagnostics import Diagnostics as Diagnostics
from .priors import PriorExplorer as PriorExplorer
from .sensitivity import PriorSensitivity as PriorSensitivity
from .spline import SplineExplorer as SplineExplorer
from .survival import SurvivalExplorer as SurvivalExplorer
