"""A run as a function of the parameters, at the cost of a few small matrices.

The shapes of one run are kept, and the data are projected on them at nearby parameters. Each array
of the `Model` then follows each parameter v as (exp(γ v) − 1) / γ, with the slope and the γ of its
differences. With v the logarithm, that is exact for any power, such as a transmissivity or the cube
of an aperture. Value and slope are always right, so repeating this ends at the true optimum.
"""

from dataclasses import fields, replace

import numpy as np
from scipy.special import exprel

from ..common.arrays import Floats
from ..common.errors import held_back
from ..darcy.form import Form
from ..darcy.rock.ties import Ties
from ..darcy.strategy import Strategy
from ..darcy.terms.wells import Wells
from ..transient.case import Case
from ..transient.circuit import Circuit, Model
from ..transient.run import Run
from .variables import Variables

#: The step of the differences, in the variables.
STEP = 0.02
#: That of the contour. The readings need fewer digits than fields do.
CONTOUR_STEP = 0.25
#: A change of less than this share of an array is rounding, and no power is higher than the second.
NOISE, HIGHEST = 1e-13, 4
#: These are products rather than sums, so their logarithms are followed.
POSITIVE = "k", "storativities", "radii", "layers", "near_layers"


class Surrogate:
    """It has the variables of its run at zero. Making it is collective."""

    def __init__(
        self, run: Run, variables: Variables, centre: Floats, last: "Surrogate | None"
    ) -> None:
        """The powers of an earlier one save half of the differences."""
        self._run, self._shapes = run, run.response.shapes
        self._model, self._wiring = run.response.circuit.model, run.response.circuit.wiring
        self._energies = self._shapes.energies(run.strategy)
        self._own = own = _arrays(self._model)
        #: For each variable, by the name of each array that it changes: the slope and γ.
        self._laws: list[dict[str, tuple[Floats, float]]] = []
        for number, step in enumerate(STEP * np.eye(len(centre))):
            high, low = _arrays(self._projected(variables, centre + step)), own
            names = [
                name for name in own if (abs(high[name] - own[name]) > NOISE * abs(own[name])).any()
            ]
            if last:
                powers = {name: last._laws[number].get(name, (0, 0.0))[1] for name in names}
            else:
                low = _arrays(self._projected(variables, centre - step))
                powers = {n: _power(own[n] - low[n], high[n] - own[n]) for n in own}
                # With the velocities held, only the pressure's part of Σ has the true power.
                powers["coupling"] = powers["stiffness"]
            spans = {
                n: exprel(powers[n] * STEP) + (not last) * exprel(-powers[n] * STEP) for n in names
            }
            self._laws.append({n: ((high[n] - low[n]) / STEP / spans[n], powers[n]) for n in names})
        del self._run  # for its matrices

    def __call__(self, steps: Floats) -> Floats:
        """As (time, well), what is measured: the pressure, or the rate of a well held at one."""
        arrays = dict(self._own)
        for step, laws in zip(steps, self._laws, strict=True):
            for name, (slope, power) in laws.items():
                arrays[name] = arrays[name] + slope * step * exprel(power * step)
        model = Model(**arrays | {name: np.exp(arrays[name]) for name in POSITIVE})
        times, is_held = self._wiring.schedule.times, self._wiring.is_held
        rates, pressures, _ = Circuit(model, self._wiring, CONTOUR_STEP).wells(times)
        return np.where(is_held, rates, pressures)

    def _projected(self, variables: Variables, values: Floats) -> Model:
        """The links and a rock's ties stay those of the run, so that the unknowns do too."""
        base = self._shapes.case
        with variables.at(values), held_back():
            k = base.setting.permeability.current()
            store = dict(base.setting.store) if k is base.setting.permeability else {}
            store |= {Ties: base.rock.body.ties} if base.rock else {}
            form = Form.of(replace(base.setting, permeability=k, store=store))
            terms = [base.wells if isinstance(term, Wells) else term for term in form.terms]
            linked, strategy, changes = Form(form.setting, terms), self._run.strategy, None
            if not linked.has_matrix_of(base.form):
                changes = self._shapes.energies(strategy := Strategy(linked)) - self._energies
            return self._shapes.model(Case(form, strategy, base.request, {}), changes)


def _arrays(model: Model) -> dict[str, Floats]:
    arrays = {field.name: getattr(model, field.name) for field in fields(model)}
    return arrays | {name: np.log(arrays[name].clip(1e-300)) for name in POSITIVE}


def _power(before: Floats, after: Floats) -> float:
    """γ, from two successive changes."""
    product, square = np.sum(before * after), np.sum(before * before)
    if product <= 0:
        return 0.0
    return float(np.clip(np.log(product / square) / STEP, -HIGHEST, HIGHEST))
