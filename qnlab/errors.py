"""The errors that qnlab raises. Each message names the cause and the mend."""


class ModelError(ValueError):
    """The model, or a question about it, makes no sense as given."""


class UnstableError(ModelError):
    """Work comes in faster than it is served, so there is no equilibrium."""


class NotApplicableError(ModelError):
    """The chosen method cannot answer this question about this network."""


class TooLargeError(ModelError):
    """The answer would pass one of the size limits listed in docs/limits.md."""
