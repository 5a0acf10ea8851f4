"""Learn and explore queueing networks: one model, three independent engines, one way to ask."""

from .analysis.gaps import gaps
from .model.chains import ClosedChain, OpenChain
from .model.diagnosis import diagnose
from .model.discipline import Discipline
from .model.errors import ModelError, NotApplicableError, TooLargeError, UnstableError
from .model.instants import Attempt, Departure, Input, Output, Rejection
from .model.network import Network
from .model.rules import LossAndTrigger, PopulationLimit, SharedRate, SharedSpeed
from .model.service import (
    Coxian,
    Deterministic,
    Discrete,
    Empirical,
    Erlang,
    ErlangMixture,
    Exponential,
    FromScipy,
    Hyperexponential,
    Mixture,
    PhaseType,
    fit,
)
from .model.station import Acceptance, Station
from .solvers.solve import solve
