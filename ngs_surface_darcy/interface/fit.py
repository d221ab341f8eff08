"""The result of `SurfaceDarcy.fit`."""

from typing import TYPE_CHECKING

from ..common.arrays import Floats
from ..common.errors import NotPicklable
from ..fitting.search import Fitted
from .evolution import Evolution

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Fit(NotPicklable):
    """The parameters that fit a well test best.

    Attributes
    ----------
    values, errors
        By name: the best values, and their standard errors.
    correlation
        Between the parameters, as an array in their order.
    test
        The run with these values, as `evolve` gives it.
    """

    def __init__(self, names: list[str], fitted: Fitted, test: Evolution, measured: Floats) -> None:
        self.values = dict(zip(names, fitted.values.tolist(), strict=True))
        self.errors = dict(zip(names, fitted.errors.tolist(), strict=True))
        self.correlation, self.test, self._measured = fitted.correlation, test, measured

    def plot(self) -> "Figure":
        """The log-log plot of `test`, with the readings on it."""
        return self.test.plot(measured=self._measured)

    def __repr__(self) -> str:
        parts = (f"{name} = {v:.4g} +- {self.errors[name]:.2g}" for name, v in self.values.items())
        return f"<Fit of {', '.join(parts)}>"
