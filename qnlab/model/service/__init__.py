"""Service times: the work that a job asks of a station."""

from .base import ServiceTime
from .fitting import fit
from .general import Deterministic, Discrete, Empirical, FromScipy, Mixture, ServiceLike, as_service_time
from .phase_type import Coxian, Erlang, ErlangMixture, Exponential, Hyperexponential, PhaseType

__all__ = [
    "Coxian",
    "Deterministic",
    "Discrete",
    "Empirical",
    "Erlang",
    "ErlangMixture",
    "Exponential",
    "FromScipy",
    "Hyperexponential",
    "Mixture",
    "PhaseType",
    "ServiceLike",
    "ServiceTime",
    "as_service_time",
    "fit",
]
