"""A closed form as a short list of equations that people can read."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import sympy
from sympy import Expr, Symbol

from renewal.arguments import count
from renewal.symbolic import process
from renewal.symbolic.algebra import Formulas, L
from renewal.symbolic.distributions import expand_pieces
from renewal.symbolic.exact import Exact
from renewal.symbolic.functions import flat_piece, sloped_piece
from renewal.symbolic.marks import Abbreviation
from renewal.symbolic.printing import InOrder, Name, to_latex, to_text, with_decimals

# A moment with more operations than this is shown as a derivative of ψ̃.
_LONGEST_MOMENT = 14
# A sum with more terms than this gets a line for each.
_MOST_TERMS = 2


class _Equation(NamedTuple):
    left: Expr
    right: Expr
    # Its numerical value, if that is worth adding.
    value: Expr | None = None
    relation: tuple[str, str] = ("=", "=")


@dataclass(frozen=True)
class Display:
    laws: tuple[Formulas, Formulas]
    simple: process.Simple | None
    t: Symbol
    z: Symbol
    omega: Symbol
    taken: set[str]
    as_decimals: bool
    digits: int

    def text(self) -> list[str]:
        return [" ".join(self._sides(e, to_text, e.relation[0], "≈")) for e in self._equations()]

    def latex(self) -> list[tuple[str, str]]:
        return [self._sides(e, to_latex, e.relation[1], r"\approx") for e in self._equations()]

    def _sides(
        self, equation: _Equation, show: Callable[[Expr], str], sign: str, about: str
    ) -> tuple[str, str]:
        digits = count("digits", self.digits, minimum=1)
        formula = equation.right
        if self.as_decimals and equation.left.func != L and formula != sympy.S.Half:
            formula = with_decimals(formula, digits)
        right = f"{sign} {show(formula)}"
        is_plain = equation.right.is_Rational or (self.as_decimals and equation.right.is_number)
        if equation.value is not None and not is_plain:
            value = Exact(expand_pieces(equation.value))
            if value.is_number:
                right += f" {about} {show(with_decimals(value, digits))}"
        return show(equation.left), right

    def _name(self, text: str, latex: str | None = None, of: Expr | str | None = None) -> Expr:
        latex = latex or text
        while of is None and {text, text.replace("_", "")} & self.taken:
            text, latex = text + "'", f"{{{latex}}}'"
        if of is not None:
            text, latex = (
                f"{text}({of})",
                f"{latex}({of if isinstance(of, str) else sympy.latex(of)})",
            )
        return Name(f"{text}|{latex}")

    def _of_state(self, text: str, latex: str, state: str, of: Expr | str | None = None) -> Expr:
        if not state:
            return self._name(text, latex, of)
        return self._name(f"{text}_{state}", rf"{latex}_{{\mathrm{{{state}}}}}", of)

    def _equations(self) -> Iterator[_Equation]:
        """Each abbreviation is defined before its first use."""
        names: dict[Expr, Expr] = {}
        for equation in self._marked_equations():
            for part in sympy.postorder_traversal(equation.right):
                if isinstance(part, Abbreviation) and part not in names:
                    n = 1 + sum(type(known) is type(part) for known in names)
                    names[part] = self._name(f"{part.letter}_{n}", f"{part.letter}_{{{n}}}")
                    yield _Equation(names[part], part.args[0].xreplace(names))
            yield equation._replace(right=equation.right.xreplace(names))

    def _marked_equations(self) -> Iterator[_Equation]:
        cw, ccw = self.laws
        states = {"": cw} if cw == ccw else {"CW": cw, "CCW": ccw}
        yield from self._piece_definitions()
        names = []
        for state, law in states.items():
            psi = self._of_state("psi~", r"\tilde{\psi}", state, self.z)
            mean = self._of_state(
                "t" if state else "t_mean", "t" if state else r"\langle t \rangle", state
            )
            var = self._of_state("var", r"\mathrm{var}", state)
            yield from self._law(law, state, psi, mean, var)
            names.append((psi, mean, var))
        yield from self._process(*zip(names[0], names[-1], strict=True))

    def _piece_definitions(self) -> Iterator[_Equation]:
        slopes = [piece.args[1] for law in self.laws for piece in law.laplace.atoms(L)]
        u, b, h = sympy.symbols("u b h")
        if any(slope != 0 for slope in slopes):
            yield _Equation(L(u, b, h), sloped_piece(u, b, h, Name(r"sqrt(2*b)|\sqrt{2 b}")))
        if any(slope.is_zero is not False for slope in slopes):
            yield _Equation(L(u, 0, h), flat_piece(u, h))

    def _law(
        self, law: Formulas, state: str, psi: Expr, mean: Expr, var: Expr
    ) -> Iterator[_Equation]:
        z = self.z
        yield _Equation(self._of_state("psi", r"\psi", state, self.t), law.pdf)
        if law.laplace.has(L):
            R, terms = self._of_state("R", "R", state, z), list(law.R_terms)
            if len(terms) > _MOST_TERMS:
                for i, term in enumerate(law.R_terms):
                    terms[i] = self._of_state("R", "R", f"{state}{i + 1}", z)
                    yield _Equation(terms[i], term)
            yield _Equation(R, InOrder(*terms))
            yield _Equation(psi, 1 - z * R)
            first = self._of_state("R", "R", state, "0")
            second = -2 * self._of_state("R'", "R'", state, "0")
        else:
            yield _Equation(psi, law.laplace)
            first = -self._of_state("psi~'", r"\tilde{\psi}'", state, "0")
            second = self._of_state("psi~''", r"\tilde{\psi}''", state, "0")
        for name, moment, general in (mean, law.mean, first), (var, law.var, second - mean**2):
            short = not moment.has(L) and sympy.count_ops(moment) <= _LONGEST_MOMENT
            yield _Equation(name, moment if short else general, moment)

    def _process(
        self, psis: tuple[Expr, Expr], means: tuple[Expr, Expr], variances: tuple[Expr, Expr]
    ) -> Iterator[_Equation]:
        (cw, ccw), z, omega = self.laws, self.z, self.omega
        T, p, cycle = self._name("T"), self._name("p"), cw.mean + ccw.mean
        G, P = self._name("G", of=z), self._name("P~", r"\tilde{P}", z)
        C, S = self._name("C~", r"\tilde{C}", z), self._name("S", of=omega)
        real_G = self._name(f"Re G(i*{omega})", rf"\mathrm{{Re}}\,G(i {sympy.latex(omega)})")
        general = process.Simple(
            process.S(real_G, omega, T),
            process.G(*psis),
            process.P(G, z, means[0]),
            process.C(P, z, p),
        )
        simple = self.simple or general
        if cycle.is_Add:
            simple = simple._replace(S=simple.S.xreplace({cycle: T}))
        yield _Equation(T, means[0] + means[1], cycle)
        yield _Equation(p, sympy.S.Half if cw == ccw else means[0] / T, cw.mean / cycle)
        for name, index in (G, 1), (P, 2), (C, 3), (S, 0):
            yield _Equation(name, general[index] if simple[index] is None else simple[index])
        at_zero = process.S0((cw.mean, ccw.mean), (cw.var, ccw.var), cycle)
        yield _Equation(self._name("S", of="0"), process.S0(means, variances, T), at_zero)
        limit = self._name(f"S({omega} -> oo)", rf"S({sympy.latex(omega)} \to \infty)")
        yield _Equation(limit, process.tail(omega, T), relation=("~", r"\sim"))
