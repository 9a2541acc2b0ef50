"""Commitments from an estimate of the relaxation: rounded as it stands, or first pushed toward whole numbers.

The push is a cost, and holds nothing. So a unit that the network cannot do without, or cannot bear, resists
it, where fixing it would have led to shed demand or spilt energy.
"""

import numpy as np

from gridclear.app.clearing.large.estimate import Estimate
from gridclear.app.clearing.master import Master
from gridclear.app.clearing.search.steps import Depth
from gridclear.app.market.fields import Array

#: The push grows through these multiples of what a unit's capacity is worth at the mean price.
#: Before each row but the first, the estimate takes in the cuts that it has come to break.
_PUSHES = np.geomspace(0.05, 3, 12).reshape(4, -1)
_STEPS_A_PUSH = 100
#: A unit resists if it ends this far from where it is pushed.
_RESISTING_SHARE = 0.05
_TURNS, _STEPS_A_TURN = 6, 150
#: How much harder a unit is pushed once it has been turned.
_TURNED = 3.0


class Rounding:
    def __init__(self, master: Master, estimate: Estimate, wanted_share: float) -> None:
        """A unit that is on by more than this share is wanted. The estimate is left as it is."""
        self._wanted_share = wanted_share
        self._master, self._estimate, model = master, estimate.copy(), master.model
        self._owner = model.owner[master.choices]
        self._size_mw = np.array([resource.size_mw for resource in model.resources])[self._owner]
        self._worth = self._size_mw * estimate.energy_price

    @property
    def cost(self) -> float:
        """Of its own copy of the estimate, as far as that has been pushed."""
        return float(self._master.model.cost @ self._estimate.solution)

    def nearest(self) -> Array:
        return self._keeping_rules(self._on - self._wanted_share)

    def everything_on(self) -> Array:
        return self._keeping_rules(np.ones(len(self._owner)))

    def pushed(self) -> list[Array]:
        """The commitment once each unit is pushed as it leans, and once those that resist are turned."""
        for stage, strengths in enumerate(_PUSHES):
            if stage:
                self._estimate.add_rows(Depth.QUICK)
            for strength in strengths:
                self._improve(push := strength * self._lean(), _STEPS_A_PUSH)
        found, turned = [self.nearest()], np.zeros(len(push))
        for _ in range(_TURNS):
            short = self._on - (push > 0)
            resists = (
                (np.minimum(self._on, 1 - self._on) > _RESISTING_SHARE) & (turned == 0) & (self._size_mw > 0)
            )
            if not resists.any():
                break
            # The more stubborn half go first, as the others may then give way.
            short_mw = resists * short * self._size_mw
            stubborn = np.bincount(self._owner, abs(short_mw))
            chosen = resists & (stubborn >= np.median(stubborn[stubborn > 0]))[self._owner]
            turned[chosen] = np.sign(np.bincount(self._owner, short_mw))[self._owner[chosen]]
            push = _PUSHES.max() * np.where(turned, _TURNED * turned, self._lean())
            self._improve(push, _STEPS_A_TURN)
        return [*found, self.nearest()] if turned.any() else found

    @property
    def _on(self) -> Array:
        return self._estimate.solution[self._master.choices]

    def _lean(self) -> Array:
        return (self._on / self._wanted_share - 1).clip(-1, 1)

    def _improve(self, push: Array, steps: int) -> None:
        cost = self._master.model.cost.copy()
        cost[self._master.choices] -= push * self._worth
        self._estimate.improve(steps, cost)

    def _keeping_rules(self, wanted: Array) -> Array:
        """The most wanted commitment that the resources' rules allow. Storage takes the mode it uses more."""
        master, solution = self._master, self._estimate.solution
        cost = np.zeros(len(solution))
        cost[master.choices] = -np.where(
            self._size_mw > 0, wanted, solution[master.usage] - solution[master.other_usage]
        )
        with master.clock.timing("linear_programs"):
            return self._estimate.apart.best_whole(cost)[master.choices].round()
