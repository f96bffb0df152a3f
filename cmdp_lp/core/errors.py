"""The errors that the library raises on purpose. Each maps to one exit code of the command."""

from collections.abc import Mapping


class CMDPError(Exception):
    """Base of every error below."""


class InputError(CMDPError, ValueError):
    """Bad input, or a size past a stated limit. The message names the cause and the remedy."""


class NotCertifiedError(CMDPError):
    """No method reached an answer that the certificate accepts."""


class InfeasibleError(CMDPError):
    """No policy keeps all the constraints.

    `nearest` maps each conflicting constraint, as text, to the value it takes under the policy
    that comes closest to keeping them all.
    """

    def __init__(self, message: str, nearest: Mapping[str, float] | None = None) -> None:
        super().__init__(message)
        self.nearest = dict(nearest or {})
