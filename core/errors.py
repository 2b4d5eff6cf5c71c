"""What can go wrong, sorted by whose fault it is."""

from typing import Self


class ComaError(Exception):
    """Base of every error that this package raises on purpose."""


class InputError(ComaError, ValueError):
    """The caller's mistake. Nothing was changed."""


class UnknownCaseError(InputError):
    """An outcome names a case that was never predicted, or that has expired."""


class ConflictError(InputError):
    """A case id or an outcome contradicts an earlier one."""


class ProtocolError(ComaError):
    """The peer's mistake: bytes or settings that the protocol does not allow."""


class QuorumError(ComaError):
    """Too few sites answered a case. Nothing was changed."""


class StateError(ComaError):
    """Stored state cannot be opened or written."""


class ComaWarning(UserWarning):
    """Base of every warning that this package issues."""

    case_values: tuple[object, ...] = ()

    def quoting(self, *values: object) -> Self:
        """Note the values of a case that the text holds, so that a service's log can leave them out."""
        self.case_values = values
        return self


class UnderCoverageWarning(ComaWarning):
    """A site that holds weight misses far more often than alpha."""


class CalibrationWarning(ComaWarning):
    """A site has too few calibration scores to give a bounded set."""
