"""Darcy's law K⁻¹u + ∇p = g, with the divergence of u that it is paired with."""

import numpy as np

from ...assembly.domain import Domain
from ...assembly.space import Space
from ...common.arrays import Floats
from ...fields.datum import Derived
from ...fields.resolution import warn_if_unresolved
from ...fields.tangential import tangential
from ..setting import Setting
from . import forms
from .term import Blocks, Load, Term


class DarcysLaw(Term):
    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        self._k = k = setting.permeability
        self.couples_components = not k.is_scalar
        # One rule for the matrix and the force, so that they cancel where Pg = K⁻¹u + ∇p.
        self._domain = Domain(self.cut, k.order - 2 * k.is_stepwise)

    def matrix(self, velocity: Space) -> Blocks:
        over, pressure = self._domain.matrix, self.spaces.scalar
        return Blocks(
            [over(forms.resistance, velocity, velocity, self._k.inverse)],
            [over(forms.conduction, pressure, pressure, self._k.value)],
            [over(forms.divergence, self.spaces.vector, pressure)],
        )

    def stiffnesses(self) -> Floats:
        return self._k.arithmetic * self.cut.band.sizes ** (self.cut.dim - 3)

    def load(self, levels: Floats) -> Load:
        if (force := self.setting.excess_force) is None:
            return Load()
        along = Derived(tangential, force, self._k.normal)
        load = self._domain.load(forms.drive, self.spaces.product, along, self._k.value)
        pushed, driven = np.split(load, [self.spaces.vector.symbolic.ndof])
        return Load(pushed, driven=driven)

    def warn(self, load: Load, noise: float) -> None:
        cut, force = self.cut, self.setting.excess_force
        self._k.warn_if_unresolved()
        if force and cut.team.sum(abs(load.driven).sum()) > noise:
            warn_if_unresolved(cut, force, cut.patches, thoroughly=False)
