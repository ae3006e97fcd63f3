"""Closed forms: their values, their symbols, and the three ways to print them."""

import re
import shutil
import subprocess
from fractions import Fraction
from xml.etree import ElementTree

import mpmath as mp
import numpy as np
import pytest
import sympy
from latex2mathml.converter import convert
from numpy.testing import assert_allclose
from sympy import I, Rational

from renewal import (
    Delayed,
    Exponential,
    FromFunction,
    Gamma,
    InputError,
    InverseGaussian,
    Mixture,
    PiecewiseLinear,
    TwoState,
    Weibull,
    derive,
    parse_shape,
)
from tests.renewal import integrals, precise
from tests.renewal.examples import CLOSED, MOTOR, ids

a, b, c, d, k = sympy.symbols("a b c d k")


def model_of(cw, ccw=None):
    return TwoState(parse_shape(cw), parse_shape(ccw or cw))


def exported(form):
    namespace = {}
    exec(form.python(), namespace)
    return namespace["spectrum"]


@pytest.mark.slow
@pytest.mark.parametrize(**ids(CLOSED))
def test_every_formula_equals_the_numeric_method(law):
    model = TwoState(law, law if law is MOTOR else Gamma(2, 3))
    form = derive(model)
    assert not form.S.has(sympy.Integral)
    for formula, variable, method, points in [
        (form.S, form.omega, model.spectrum, [0, 1e-8, 4.4]),
        (form.G, form.z, model.G, [0.3 + 2j]),
        (form.P, form.z, model.P, [1e-7]),
        (form.C, form.z, model.C, [0, 5j]),
        (form.cw.laplace, form.z, law.laplace, [0, 1.5]),
        (form.cw.pdf, form.t, law.pdf, [0.25, 0.74, 1.1]),
    ]:
        found = [complex(formula.subs(variable, x).evalf()) for x in points]
        assert_allclose(found, method(points), rtol=1e-9)
    constants = form.cw.mean, form.cw.var, form.ccw.mean, form.cw_bias, form.S0
    expected = law.mean(), law.var(), model.ccw.mean(), model.cw_bias, model.spectrum(0)
    assert_allclose([float(x) for x in constants], expected, rtol=1e-9)
    assert float(form.tail.subs(form.omega, 1e20)) == pytest.approx(model.spectrum(1e20), rel=1e-6)


@pytest.mark.parametrize("other", [None, Delayed(Exponential(1), 3600), Gamma(2.5, 1e6)])
@pytest.mark.parametrize(**ids(CLOSED))
def test_the_exported_function_is_exact_over_the_whole_range(law, other):
    model, omega = TwoState(law, other or law), np.r_[0, np.logspace(-12, 9, 43), 1e60, np.inf]
    spectrum = exported(derive(model))
    assert_allclose(spectrum(-omega), model.spectrum(omega), rtol=1e-9)
    assert np.shape(spectrum(1)) == ()
    assert spectrum(np.ones((2, 3))).shape == (2, 3)


@pytest.mark.slow
def test_any_precision():
    law = PiecewiseLinear([0, Fraction(1, 4), 1], [2, 2 - Fraction(1, 2**30), Fraction(1, 8)])
    form = derive(TwoState(law, Exponential(3)))
    as_floats = TwoState(PiecewiseLinear([0, 0.25, 1], [2, 2 - 2**-30, 0.125]), Exponential(3))
    with mp.workdps(70):
        for omega in Rational(1, 2**40), 3, 2**20:
            found = mp.mpf(form.S.subs(form.omega, omega).evalf(50))
            assert abs(found / precise.S(as_floats, float(omega)) - 1) < 1e-45
    with mp.workdps(30):
        found = mp.mpf(form.cw.laplace.subs(form.z, 20).evalf(30))
        assert abs(found - (1 - 20 * integrals.survival_laplace(as_floats.cw, 20))) < 1e-20


@pytest.fixture(scope="module")
def ramp():
    return derive(TwoState(PiecewiseLinear([0, c, d], [a, b, k]), Exponential(k)))


@pytest.mark.slow
@pytest.mark.parametrize(
    "values",
    [
        (1, 3, 0.5, 1, 2),
        (3, 1, 0.5, 1, 2),
        (2, 2, 0.5, 1, 2),
        (0, 0, 0.5, 0.5, 2),
        (1, 1.000000001, 0.5, 1, 0.999999999),
        (5, 1, 0, 1, 2),
        (5, 1, 0, 0, 2),
    ],
    ids=["rising", "falling", "flat", "zero and a jump", "nearly flat", "no width", "no pieces"],
)
def test_one_formula_holds_for_every_sign_of_a_symbolic_slope(ramp, values):
    first, second, middle, end, last = values
    model = TwoState(PiecewiseLinear([0, middle, end], [first, second, last]), Exponential(last))
    known = dict(zip((a, b, c, d, k), values, strict=True))
    for omega in 0, 2.5:
        point, expected = known | {ramp.omega: omega}, pytest.approx(model.spectrum(omega), 1e-9)
        assert float(ramp.S.subs(point)) == expected
        assert float(ramp.S.subs(ramp.omega, omega).subs(list(known.items())[::-1])) == expected
        assert float(ramp.S.evalf(subs=point)) == expected
        assert exported(ramp)(omega, *values) == expected
    assert complex(ramp.P.subs(known).subs(ramp.z, 1 + I)) == pytest.approx(model.P(1 + 1j), 1e-9)
    assert float(ramp.cw.pdf.subs(known).subs(ramp.t, 0.7)) == pytest.approx(model.cw.pdf(0.7))


def test_symbolic_parameters_of_the_other_families():
    def model(a, b, c, d):
        mixture = Mixture([Gamma(a, b), Weibull(2, c)], [d, 1 - d])
        return TwoState(mixture, Delayed(InverseGaussian(c, b), d))

    form, values = derive(model(a, b, c, d)), (2.5, 3, 0.5, 0.25)
    expected = pytest.approx(model(*values).spectrum(2), rel=1e-9)
    assert float(form.S.subs(zip((a, b, c, d, form.omega), (*values, 2), strict=True))) == expected
    assert exported(form)(2, *values) == expected


def test_constant_rates_give_the_textbook_lorentzian():
    form = derive(TwoState(Exponential(a), PiecewiseLinear([0, d], [b, b])))
    assert 2 * a * b / (a + b) / ((a + b) ** 2 + form.omega**2) == form.S


def test_a_delay_gives_sines_and_cosines():
    form = derive(model_of("0:0,d:0,d:k", "delay:c,exponential:b"))
    assert {type(f) for f in form.S.atoms(sympy.Function)} == {sympy.sin, sympy.cos}
    numeric = model_of("0:0,0.3:0,0.3:4", "delay:0.1,exponential:1.5")
    for omega in 0, 1e-7, 3:
        point = {d: 0.3, k: 4, c: 0.1, b: 1.5, form.omega: omega}
        assert float(form.S.subs(point)) == pytest.approx(numeric.spectrum(omega), rel=1e-12)


@pytest.mark.slow
def test_formulas_can_be_differentiated_and_lambdified():
    model = TwoState(MOTOR, Gamma(2, 3))
    form = derive(model)
    slope = (model.spectrum(3.0001) - model.spectrum(2.9999)) / 0.0002
    assert float(form.S.diff(form.omega).subs(form.omega, 3)) == pytest.approx(slope, rel=1e-6)
    assert sympy.lambdify(form.omega, form.S, "scipy")(3.0) == pytest.approx(model.spectrum(3))
    assert complex(sympy.lambdify(form.z, form.G, "mpmath")(2j)) == pytest.approx(model.G(2j))


@pytest.mark.slow
def test_a_symbol_may_have_the_name_of_a_variable():
    form = derive(model_of("0:z,t:omega", "gamma:lambda,numpy"))
    values = {"z": 1, "t": 0.5, "omega": 3, "lambda": 2.5, "numpy": 4}
    expected = pytest.approx(model_of("0:1,0.5:3", "gamma:2.5,4").spectrum(2))
    point = {sympy.Symbol(name): value for name, value in values.items()} | {form.omega: 2}
    assert float(form.S.subs(point)) == expected
    assert exported(form)(2, *(values[name] for name in sorted(values))) == expected


@pytest.mark.parametrize("law", [Weibull(3, 1), Delayed(FromFunction(lambda t: 1 + t), 1)])
def test_a_distribution_without_a_closed_form_says_so(law):
    with pytest.raises(InputError, match="has no closed form"):
        derive(TwoState(MOTOR, law))


def test_only_a_model_can_be_derived():
    with pytest.raises(InputError, match="give TwoState"):
        derive(MOTOR)


def test_floats_are_rounded_for_display_only():
    form = derive(model_of("0:0.123456789,0.3:2.987654321"))
    assert "0.1235" in form.text(digits=4)
    assert "0.12345" not in form.text(digits=4) + form.latex(digits=4)
    assert "0.123456789" in form.python()
    assert "1/3" in derive(model_of("0:1,1/3:2")).text()


SHOWN = [
    ("0:0.08,0.22:0.16,0.27:3", None),
    ("0:k_0,t_1:k_1,t_2:k_2", "0:a,t_3:b"),
    ("exponential:k_1", "exponential:k_2"),
    ("0:0,d:0,d:k", None),
    ("0:0,d_1:0,d_1:k_1", "delay:d_2,exponential:k_2"),
    ("gamma:2,k", None),
    ("gamma:alpha,beta", "inverse-gaussian:mu,lambda"),
    ("0:0,1/10:5/2,1/5:1/5,3/10:1/5,2/5:5", "weibull:2,s"),
    ("0:1e4,2e-6:8e5", "0.3*exponential:2e-7;0.7*gamma:4.5,5e-7"),
    ("0:T,p:S,L:u", "0:b,h:t"),
]


@pytest.mark.slow
@pytest.mark.parametrize("shapes", SHOWN)
def test_the_text_is_short_and_the_equations_convert_to_mathml(shapes):
    form = derive(model_of(*shapes))
    assert max(map(len, form.text().splitlines())) < 160
    assert len(form.equations()) < 36
    assert form._repr_latex_().startswith(r"$$\begin{aligned}")
    for equation in form.equations():
        assert "\\" not in "".join(ElementTree.fromstring(convert(equation)).itertext())


def as_python(text):
    """The printed equations as assignments, as a reader would take them."""
    text = re.sub(r" ≈ .*|\nS\(omega -> oo\).*", "", text).replace("~", "T")
    text = re.sub(r"Re G\(i\*omega\)", "re(G(1j*omega))", text)
    text = re.sub(r"(\w+)('+)(\w*)\(0\)", r'diff(\1\3, 0, len("\2"), h=mpf(1e-10))', text)
    text = re.sub(r";\n +", " else ", text).replace(" otherwise}", ")").replace("{", "(")
    text = text.replace("L(u, 0, h) =", "flat(u, h) = h if u == 0 else").replace("S(0) =", "S0 =")
    text = text.replace("L(u, b, h) = ", "L(u, b, h) = flat(u, h) if b == 0 else ")
    return re.sub(r"^(\w+)\((.*?)\) =", r"\1 = lambda \2:", text, flags=re.M)


@pytest.mark.slow
@pytest.mark.parametrize(
    "shapes",
    [
        ("0:0.08,0.22:0.16,0.27:3", None),
        ("0:a,c:b,d:k", "delay:c,0:k,d:a"),
        ("0:0,1/10:5/2,1/5:1/5,3/10:1/5,2/5:5", "weibull:2,d"),
        ("delay:d,exponential:k", "delay:c,exponential:b"),
        ("delay:d,exponential:k", None),
        ("gamma:2,k", "exponential:3"),
        ("gamma:a,b", "0.3*inverse-gaussian:d,k;0.7*delay:c,gamma:1.5,4.25"),
    ],
)
def test_the_printed_equations_give_the_right_numbers(shapes):
    values = {"a": 1.5, "b": 0.4, "c": 0.3, "d": 0.7, "k": 2.5}
    typed = (text and re.sub(r"\b[abcdk]\b", lambda m: str(values[m[0]]), text) for text in shapes)
    model, read = model_of(*typed), vars(mp) | values | {"oo": 1e3, "omega": 2}
    with mp.workdps(40):
        exec(as_python(derive(model_of(*shapes)).text(digits=14)), read)
    pdf = read.get("psi_CCW") or read["psi"]
    found = read["S"](2), read["S0"], read["PT"](1 + 1j), read["CT"](3), pdf(0.5), pdf(1.2)
    expected = *model.spectrum([2, 0]), model.P(1 + 1j), model.C(3), *model.ccw.pdf([0.5, 1.2])
    assert_allclose([complex(x) for x in found], expected, rtol=1e-9)


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_the_latex_compiles(tmp_path):
    body = "\n\\newpage\n".join(derive(model_of(*shapes)).latex() for shapes in SHOWN)
    (tmp_path / "forms.tex").write_text(
        r"\documentclass{article}\usepackage{amsmath}\allowdisplaybreaks\textwidth=14cm"
        rf"\begin{{document}}{body}\end{{document}}"
    )
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "forms.tex"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=120)
    assert result.returncode == 0, result.stdout[-2000:]
    assert "Overfull" not in result.stdout


def test_a_fitted_gamma_distribution_with_all_its_digits():
    # Plain sympy never finishes with these numbers.
    law = Gamma(23.589317684133018, 24.007829487765534)
    model = TwoState(law, law)
    form = derive(model)
    assert "23.5893" in form.text()
    assert float(form.cw.pdf.subs(form.t, sympy.Rational(9, 8))) == pytest.approx(law.pdf(9 / 8))
    assert float(form.G.subs(form.z, 0.72).evalf()) == pytest.approx(model.G(0.72).real)
    assert float(form.S.subs(form.omega, 3).evalf()) == pytest.approx(model.spectrum(3))
    slope = form.cw.laplace.diff(form.z).subs(form.z, 0).evalf()
    assert float(slope) == pytest.approx(-law.mean())
    assert sympy.lambdify(form.z, form.G)(0.72) == pytest.approx(model.G(0.72).real)
