"""The parameters of the motor, its filament and its load, in kT, rad and s."""

from __future__ import annotations

import difflib
import math
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field, fields, replace
from numbers import Real
from typing import Any

import numpy as np

from renewal import InputError

CONFIG_VERSION = 1
MAX_STATORS = 12
WINDOW_SHAPES = ("triangle", "cosine", "box")
_BOLTZMANN, _PROTON_CHARGE = 1.380649e-2, 1.602176634e-1  # in pN nm per K, and per mV
LAB_SOURCES = {
    "motor.stators": "lab.stators",
    "motor.delta_g": "lab.pmf_mv",
    "filament.stiffness": "lab.filament_stiffness_pn_nm",
    "load.friction": "lab.bead_diameter_um, lab.orbit_radius_um or lab.viscosity_mpa_s",
}


@dataclass(frozen=True, kw_only=True)
class Motor:
    """The rotor and its stators. The defaults are those of van Albada et al. (2009).

    A *period* is the angle from one tooth of the rotor to the next.

    Parameters
    ----------
    teeth : int
        Periods in one turn.
    stators : int
        The number of rigidly anchored stators, from 1 to 12.
    stator_angles : sequence of float, optional
        Their places in rad. By default they are evenly spaced round the ring.
    delta_g : float
        The free energy of the two protons that pass in one period, in kT.
    hop_rate : float
        The prefactor of a stator's change of conformation, in 1/s.
    barrier_position, stroke_start : float
        The top of the barrier and the start of the power stroke, in periods.
    window_centre, window_width : float
        The window in which a stator hops, and its width at the base, in periods.
    barrier_height, stroke_height : float
        The energy at the top of the barrier and at the start of the power stroke, in kT.
    friction : float
        The rotor's drag coefficient, in kT s/rad².
    switch_rate : float
        The prefactor of a switch between CW and CCW, in 1/s.
    window_shape : {"triangle", "cosine", "box"}
        The shape of the window.
    mirror_offset : float
        The shift of the CW surfaces, which mirror the CCW ones, in periods.
    cw_preference : float
        How much lower the CW state lies, in kT. It stands for the level of CheY-P.

    Raises
    ------
    InputError
        If a value is out of its range.

    Examples
    --------
    >>> from simulate import Motor
    >>> round(Motor(teeth=34).period, 4)
    0.1848
    """

    teeth: int = 26
    stators: int = 1
    stator_angles: tuple[float, ...] | None = None
    delta_g: float = 11.8
    hop_rate: float = 3.5e4
    barrier_position: float = 0.05
    stroke_start: float = 0.1
    window_centre: float = 0.9
    window_width: float = 0.2
    barrier_height: float = 25.0
    stroke_height: float = 10.0
    friction: float = 1.7e-3
    switch_rate: float = 0.3
    window_shape: str = "triangle"
    mirror_offset: float = 0.0
    cw_preference: float = 0.0

    def __post_init__(self) -> None:
        _check(self, "teeth", 1, 1000, whole=True)
        _check(self, "stators", 1, MAX_STATORS, whole=True)
        if self.stator_angles is not None:
            _check(self, "stator_angles", count=(self.stators, "stator (motor.stators)"))
            if not isinstance(self.stator_angles, tuple):
                if self.stators > 1:
                    raise InputError(
                        f"motor.stator_angles is {self.stator_angles:g}; give a list of "
                        f"{self.stators} angles, one for each stator"
                    )
                object.__setattr__(self, "stator_angles", (self.stator_angles,))
        for name in ("delta_g", "barrier_height", "stroke_height"):
            _check(self, name, 0, 100)
        for name in ("hop_rate", "friction"):
            _check(self, name, 0, exclusive=True)
        for name in ("barrier_position", "stroke_start", "window_width"):
            _check(self, name, 0, 1, exclusive=True)
        _check(self, "window_centre", 0, 1)
        _check(self, "switch_rate", 0)
        _check(self, "mirror_offset", -1, 1)
        _check(self, "cw_preference", -100, 100)
        _choose(self, "window_shape", WINDOW_SHAPES)
        if self.barrier_position >= self.stroke_start:
            raise InputError(
                f"motor.barrier_position is {self.barrier_position:g}; it must lie before "
                f"motor.stroke_start, which is {self.stroke_start:g}"
            )

    @property
    def period(self) -> float:
        """The angle d from one tooth to the next, in rad."""
        return 2 * math.pi / self.teeth


@dataclass(frozen=True, kw_only=True)
class Filament:
    """The flagellar filament: a harmonic well along the winding for each polymorphic form.

    Parameters
    ----------
    wells : int
        The number of forms.
    spacing : float or sequence of float
        The distance between neighbouring wells, in periods of the rotor: one value for all, or
        one for each gap.
    stiffness : float or sequence of float
        The torsional stiffness in kT/rad², for all wells or for each.
    depth : float or sequence of float
        How far a well lies below zero, in kT, for all wells or for each.
    jump_rate : float
        The prefactor of a jump to a neighbouring well, in 1/s.

    Raises
    ------
    InputError
        If a value is out of its range, or a sequence has the wrong length.

    Examples
    --------
    >>> from simulate import Filament
    >>> Filament(wells=3, depth=[0, 2, 0]).depth
    (0.0, 2.0, 0.0)
    """

    wells: int = 10
    spacing: float | tuple[float, ...] = 150.0
    stiffness: float | tuple[float, ...] = 1.0
    depth: float | tuple[float, ...] = 0.0
    jump_rate: float = 1e-6

    def __post_init__(self) -> None:
        _check(self, "wells", 1, 1000, whole=True)
        gaps = (self.wells - 1, "gap between wells (filament.wells - 1)")
        wells = (self.wells, "well (filament.wells)")
        _check(self, "spacing", 0, exclusive=True, count=gaps)
        _check(self, "stiffness", 0, exclusive=True, count=wells)
        _check(self, "depth", count=wells)
        _check(self, "jump_rate", 0)


@dataclass(frozen=True, kw_only=True)
class Load:
    """What the motor works against.

    Parameters
    ----------
    kind : {"viscous", "constant"}
        A bead on the filament, or a constant torque with neither bead nor filament.
    friction : float
        The bead's drag coefficient, in kT s/rad².
    torque : float
        The constant torque, in kT/rad. It opposes whichever way the motor drives; a negative
        one assists.

    Raises
    ------
    InputError
        If a value is out of its range, or a viscous load is given a torque.

    Examples
    --------
    >>> from simulate import Load
    >>> Load(kind="constant", torque=40).torque
    40.0
    """

    kind: str = "viscous"
    friction: float = 0.51
    torque: float = 0.0

    def __post_init__(self) -> None:
        _choose(self, "kind", ("viscous", "constant"))
        _check(self, "friction", 0, exclusive=True)
        _check(self, "torque")
        if self.kind == "viscous" and self.torque:
            raise InputError(
                f"load.torque is {self.torque:g}, but a viscous load takes no torque; "
                "set load.kind=constant as well"
            )


@dataclass(frozen=True, kw_only=True)
class Lab:
    """A bead assay in a laboratory's units, from which `Parameters` makes ordinary parameters.

    As the paper advises, a motor of N stators is modelled as one stator whose torques count N
    times. The model so feels the bead's drag and the filament's stiffness divided by N.

    Parameters
    ----------
    bead_diameter_um : float
        The bead's diameter, in µm.
    orbit_radius_um : float
        The distance of the bead's centre from the motor's axis, in µm.
    viscosity_mpa_s : float
        The medium's viscosity at its temperature, in mPa s (cP).
    temperature_c : float
        The temperature in °C. It sets kT, and changes neither the viscosity nor any rate.
    pmf_mv : float, optional
        The proton motive force in mV, of either sign. By default `motor.delta_g` is kept.
    filament_stiffness_pn_nm : float, optional
        The torsional stiffness of the linkage, in pN nm/rad². By default `filament.stiffness`
        is kept.
    stators : int
        The number of stators, N.

    Raises
    ------
    InputError
        If a value is out of its range.

    Examples
    --------
    >>> from simulate import Lab, Parameters
    >>> lab = Lab(bead_diameter_um=1, orbit_radius_um=0.2, viscosity_mpa_s=0.96, stators=10)
    >>> round(lab.drag_pn_nm_s, 2), round(Parameters(lab=lab).load.friction, 4)
    (3.38, 0.0826)
    >>> round(40 * lab.torque_unit_pn_nm)
    1636
    """

    bead_diameter_um: float = 1.0
    orbit_radius_um: float = 0.2
    viscosity_mpa_s: float = 0.96
    temperature_c: float = 23.0
    pmf_mv: float | None = None
    filament_stiffness_pn_nm: float | None = None
    stators: int = 1

    def __post_init__(self) -> None:
        # The bounds also catch a value in nm, m, Pa s, K or V.
        _check(self, "bead_diameter_um", 0.01, 20)
        _check(self, "orbit_radius_um", 0, 20)
        _check(self, "viscosity_mpa_s", 0.1, 1e4)
        _check(self, "temperature_c", -20, 120)
        _check(self, "stators", 1, 30, whole=True)
        if self.pmf_mv is not None:
            size = abs(number("lab.pmf_mv", self.pmf_mv))
            object.__setattr__(self, "pmf_mv", number("the size of lab.pmf_mv", size, 1, 500))
        if self.filament_stiffness_pn_nm is not None:
            _check(self, "filament_stiffness_pn_nm", 0, exclusive=True)

    @property
    def kt_pn_nm(self) -> float:
        """The thermal energy kT, in pN nm."""
        return _BOLTZMANN * (self.temperature_c + 273.15)

    @property
    def torque_unit_pn_nm(self) -> float:
        """The motor's torque in pN nm for each kT/rad of the model: N kT."""
        return self.stators * self.kt_pn_nm

    @property
    def drag_pn_nm_s(self) -> float:
        """The bead's drag in pN nm s/rad, far from a wall: 8πηa³ for its spin, 6πηar² its orbit."""
        radius, orbit = self.bead_diameter_um / 2, self.orbit_radius_um
        # 1 mPa s µm³ is 1 pN nm s.
        return math.pi * self.viscosity_mpa_s * radius * (8 * radius**2 + 6 * orbit**2)

    @property
    def ordinary_values(self) -> dict[str, float]:
        """The parameters that this section sets, by "section.key", in the model's units."""
        unit = self.torque_unit_pn_nm
        values = {"motor.stators": 1, "load.friction": self.drag_pn_nm_s / unit}
        if self.pmf_mv is not None:
            values["motor.delta_g"] = 2 * _PROTON_CHARGE * self.pmf_mv / self.kt_pn_nm
        if self.filament_stiffness_pn_nm is not None:
            values["filament.stiffness"] = self.filament_stiffness_pn_nm / unit
        return values


@dataclass(frozen=True)
class Parameters:
    """The whole mechanical model. The defaults are those of van Albada et al. (2009).

    Parameters
    ----------
    motor : Motor
        The rotor and its stators.
    filament : Filament
        The polymorphic wells.
    load : Load
        The bead, or a constant torque.
    lab : Lab, optional
        The experiment in a laboratory's units. It sets its `ordinary_values` in the other three.

    Raises
    ------
    InputError
        If a section is not of its class, or a value contradicts `lab`.

    Examples
    --------
    >>> from simulate import Motor, Parameters
    >>> parameters = Parameters(Motor(switch_rate=0.5)).with_values({"filament.wells": 4})
    >>> parameters.to_dict()["filament"]["wells"]
    4
    >>> Parameters.from_dict(parameters.to_dict()) == parameters
    True
    """

    motor: Motor = field(default_factory=Motor)
    filament: Filament = field(default_factory=Filament)
    load: Load = field(default_factory=Load)
    lab: Lab | None = None

    def __post_init__(self) -> None:
        for name, kind in _SECTIONS.items():
            section = getattr(self, name)
            if not (isinstance(section, kind) or (kind is Lab and section is None)):
                raise InputError(f"{name} is {section!r}; give a {kind.__name__}")
        for key, made in self.lab.ordinary_values.items() if self.lab else ():
            name, attribute = key.split(".")
            section = getattr(self, name)
            if getattr(section, attribute) != getattr(_SECTIONS[name], attribute):
                _require_as_made(key, getattr(section, attribute), made)
            object.__setattr__(self, name, replace(section, **{attribute: made}))

    def to_dict(self) -> dict[str, dict[str, Any]]:
        """The parameters as plain JSON values.

        Returns
        -------
        dict
            The values by section and key.
        """
        return {
            section: {k: list(v) if isinstance(v, tuple) else v for k, v in values.items()}
            for section, values in asdict(self).items()
            if values is not None
        }

    @classmethod
    def from_dict(cls, sections: Mapping[str, Any]) -> Parameters:
        """The inverse of `to_dict`.

        Parameters
        ----------
        sections : mapping
            Values by section and key. What is left out keeps its default.

        Returns
        -------
        Parameters

        Raises
        ------
        InputError
            If a key is unknown, or a value is out of its range or contradicts `lab`.
        """
        return cls().with_values(flatten(sections))

    def with_values(self, values: Mapping[str, Any]) -> Parameters:
        """A copy with some values changed.

        Parameters
        ----------
        values : mapping
            New values by "section.key", as in `{"motor.switch_rate": 1}`.

        Returns
        -------
        Parameters

        Raises
        ------
        InputError
            If a key is unknown, or a value is out of its range or contradicts `lab`.
        """
        changes: dict[str, dict[str, Any]] = {section: {} for section in _SECTIONS}
        for key, value in values.items():
            section, name = known_key(key).split(".")
            changes[section][name] = value
        in_lab = changes.pop("lab")
        lab = replace(self.lab or Lab(), **in_lab) if in_lab else self.lab
        outdated = self.lab.ordinary_values if self.lab else {}
        for key, made in lab.ordinary_values.items() if lab else ():
            section, name = key.split(".")
            if name in changes[section]:
                _require_as_made(key, changes[section][name], made)
            elif key in outdated:
                changes[section][name] = made
        sections = {name: replace(getattr(self, name), **new) for name, new in changes.items()}
        return Parameters(**sections, lab=lab)


_SECTIONS = {"motor": Motor, "filament": Filament, "load": Load, "lab": Lab}
KEYS = tuple(f"{section}.{f.name}" for section, kind in _SECTIONS.items() for f in fields(kind))


def _require_as_made(key: str, given: Any, made: float) -> None:
    if not (isinstance(given, Real) and math.isclose(given, made, rel_tol=1e-9)):
        raise InputError(
            f"{key} is {given!r}, but the [lab] section makes it {made:.4g}; leave {key} out and "
            f"use {LAB_SOURCES[key]}, or leave out the whole [lab] section"
        )


def known_key(key: str) -> str:
    """The "section.key" that is meant, whatever its case, spaces and hyphens."""
    tidy = ".".join("_".join(p.replace("-", " ").split()) for p in str(key).lower().split("."))
    if tidy in KEYS:
        return tidy
    name = tidy.rpartition(".")[2]
    near = [known for known in KEYS if known.endswith(f".{name}")]
    # A key of the lab ends in its unit, which is easily left off.
    near = [known for known in KEYS if known.startswith(f"{tidy}_")] or near
    near = near or difflib.get_close_matches(tidy, KEYS, n=1, cutoff=0.55)
    remedy = f"did you mean {' or '.join(near)}?" if near else f"choose from {', '.join(KEYS)}"
    raise InputError(f"there is no parameter {key!r}; {remedy}")


def flatten(sections: Mapping[str, Any]) -> dict[str, Any]:
    """The values of a config by "section.key", once its version is known to be readable."""
    values: dict[str, Any] = {}
    for section, content in sections.items():
        if str(section).lower() == "version":
            if content not in (CONFIG_VERSION, str(CONFIG_VERSION)):
                raise InputError(
                    f"the config has version {content!r}, and this motorswitch reads version "
                    f"{CONFIG_VERSION}; upgrade motorswitch to read a newer one"
                )
        elif isinstance(content, Mapping):
            values |= {f"{section}.{name}": value for name, value in content.items()}
        else:
            values[section] = content
    known = [known_key(key) for key in values]
    if twice := [key for key in known if known.count(key) > 1]:
        raise InputError(f"{twice[0]} is given twice, in different spellings; keep one")
    return dict(zip(known, values.values(), strict=True))


def number(
    name: str,
    value: Any,
    low: float = -math.inf,
    high: float = math.inf,
    *,
    exclusive: bool = False,
    whole: bool = False,
) -> Any:
    """`value` as a plain float or int, if it is a finite number within the bounds."""
    if isinstance(value, Real) and not isinstance(value, bool):
        plain: Any = value
        inside = low < plain < high if exclusive else low <= plain <= high
        if inside and abs(plain) < 1e300 and not (whole and plain != int(plain)):
            return int(plain) if whole else float(plain)
    rule = "a whole number" if whole else "a finite number"
    if high < math.inf:
        rule += f" between {low:g} and {high:g}" + (", both excluded" if exclusive else "")
    elif low > -math.inf:
        rule += f" above {low:g}" if exclusive else f" of at least {low:g}"
    shown = value if isinstance(value, Real) else repr(value)
    raise InputError(f"{name} is {shown}; it must be {rule}")


def _check(
    owner: object, name: str, *bounds: float, count: tuple[int, str] | None = None, **rules: bool
) -> None:
    """Replace a field by its plain value. With `count`, it may also be a list of that length."""
    key, value = f"{type(owner).__name__.lower()}.{name}", getattr(owner, name)
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if count and isinstance(value, list | tuple):
        if len(value) != count[0]:
            raise InputError(
                f"{key} has {len(value)} values; it needs {count[0]}, one for each {count[1]}"
            )
        value = tuple(number(f"a value of {key}", item, *bounds, **rules) for item in value)
    else:
        value = number(key, value, *bounds, **rules)
    object.__setattr__(owner, name, value)


def _choose(owner: object, name: str, choices: Iterable[str]) -> None:
    value = getattr(owner, name)
    tidy = str(value).strip().lower()
    if tidy not in choices:
        raise InputError(
            f"{type(owner).__name__.lower()}.{name} is {value!r}; choose from {', '.join(choices)}"
        )
    object.__setattr__(owner, name, tidy)
