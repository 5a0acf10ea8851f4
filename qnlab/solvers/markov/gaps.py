"""The times between marked transitions of a Markov chain."""

from scipy import sparse

from ...model import checks
from ...model.absorption import Absorption
from ...model.arrays import Bools
from ...results.accuracy import Accuracy
from ...results.times import AbsorptionTime
from .chain import Equilibrium


class MarkovGaps(AbsorptionTime):
    """A gap starts where a marked transition lands, and is absorbed by the next one."""

    def __init__(self, equilibrium: Equilibrium, moves: Bools, accuracy: Accuracy, title: str) -> None:
        graph, kept = equilibrium.graph, equilibrium.recurrent
        marked = graph.rates(moves)
        unmarked = graph.rates() - marked - sparse.diags_array(graph.leaving)
        self._marked = marked[kept][:, kept]
        landing = equilibrium.probabilities[kept] @ self._marked
        super().__init__(Absorption(landing / landing.sum(), unmarked[kept][:, kept]), accuracy, title)

    def autocorrelation(self, lag: int = 1) -> float:
        """The correlation between a gap and the one ``lag`` later. It is 0 at every lag in a renewal process."""
        if checks.whole(lag, "lag") == 0:
            return 1.0
        absorption = self._absorption
        later = absorption.moments_by_state(1) - self.mean()
        for _ in range(lag):
            later = absorption.integrate(self._marked @ later)
        return float(absorption.initial @ absorption.integrate(later)) / self.var()
