"""The method, term by term. The paper's is in `forms.py` and `stabilization.py`."""

from .boundary import Boundary
from .darcys_law import DarcysLaw
from .leakage import Leakage
from .own import OwnTerm
from .rock import PorousRock
from .source import Source
from .stabilization import Stabilization
from .term import Term
from .traces import Exchange
from .wells import Wells

#: A problem is the sum of these. The first that holds a piece sets the level of its pressure.
TERMS: list[type[Term]] = [
    DarcysLaw,
    Stabilization,
    Source,
    Boundary,
    Exchange,
    Wells,
    Leakage,
    OwnTerm,
    PorousRock,
]
