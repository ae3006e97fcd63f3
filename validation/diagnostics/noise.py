"""Is the noise of a raw trace as its fit assumes? That fit tests its own residuals."""

from validation.diagnostics.diagnostic import Diagnostic

DIAGNOSTIC = Diagnostic(
    "residuals",
    "Is the noise as the model assumes?",
    lambda evidence: None,
    (
        "No: the residuals depart from it, so some noise may have passed for switches.",
        "Yes: no departure from the noise model was found.",
    ),
)
