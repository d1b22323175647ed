"""The package's warnings and errors."""

__all__ = [
    "ConvergenceError",
    "DataWarning",
    "FallbackWarning",
    "InferenceWarning",
    "NotApplicableError",
]


class DataWarning(UserWarning):
    """The data were usable, but something about them needs a look."""


class FallbackWarning(UserWarning):
    """A simpler method stood in for the one that was asked for."""


class InferenceWarning(UserWarning):
    """Standard errors or tests are unreliable for this sample."""


class NotApplicableError(NotImplementedError, AttributeError, ValueError):
    """A statistic has no meaning for this model or cannot be supported by this sample.

    It is an ``AttributeError`` so that ``hasattr``, and the table makers that rely on it, pass
    over such a statistic.
    """


class ConvergenceError(RuntimeError):
    """A numerical solver did not reach a solution, so there is no estimate."""
