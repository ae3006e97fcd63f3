"""The one error and the one warning that all three packages use."""


class InputError(ValueError):
    """Bad input. The message gives the value, the rule it breaks and the remedy."""


class ResultWarning(UserWarning):
    """A result was computed, but there is a reason to doubt it."""
