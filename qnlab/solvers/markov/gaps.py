"""The times between marked transitions of a Markov chain."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ...errors import TooLargeError
from ...inputs import checks
from ...numerics.absorption import Absorption
from ...numerics.arrays import Bools
from ...numerics.linear import restricted
from ...results.accuracy import Accuracy
from ...results.times import AbsorptionTime
from .chain import Equilibrium

MAX_LAG = 10_000


class MarkovGaps(AbsorptionTime):
    """A gap starts where a marked transition lands, and is absorbed by the next one."""

    def __init__(self, equilibrium: Equilibrium, moves: Bools, accuracy: Accuracy, title: str) -> None:
        graph, kept = equilibrium.graph, equilibrium.recurrent
        marked = graph.rates(moves)
        unmarked = graph.rates() - marked - sparse.diags_array(graph.leaving)
        self._marked = restricted(marked, kept)
        landing = equilibrium.probabilities[kept] @ self._marked
        super().__init__(Absorption(landing / landing.sum(), restricted(unmarked, kept)), accuracy, title)

    def autocorrelation(self, lag: ArrayLike = 1) -> Any:
        """The correlation between a gap and the one ``lag`` later, for one lag or a list. A renewal process has 0."""
        lags, absorption = checks.one_or_each(lag, "lag", checks.whole), self._absorption
        if max(lags) > MAX_LAG:
            raise TooLargeError(f"A lag of {max(lags):,} is above the limit of {MAX_LAG:,}. Ask about a shorter one.")
        later, found = absorption.moments_by_state(1) - self.mean(), {0: 1.0}
        for step in range(1, max(lags) + 1):
            later = absorption.integrate(self._marked @ later)
            if step in lags:
                found[step] = float(absorption.initial @ absorption.integrate(later)) / self.var()
        return np.array([found[step] for step in lags]) if checks.is_list(lag) else found[lags[0]]
