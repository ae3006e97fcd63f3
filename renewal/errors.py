"""The one error and the one warning that all three packages use."""


class InputError(ValueError):
    """Bad input. The message gives the value, the rule it breaks and the remedy.

    Examples
    --------
    >>> from renewal import Exponential, InputError
    >>> try:
    ...     Exponential(-1)
    ... except InputError as error:
    ...     print(error)
    the rate of Exponential is -1; it must be finite and positive
    """


class ResultWarning(UserWarning):
    """A result was computed, but may be inexact or misleading.

    Examples
    --------
    >>> import warnings
    >>> from renewal import ResultWarning
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", ResultWarning)  # within this block, they are errors
    """
