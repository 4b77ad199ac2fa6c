"""The parts of a manuscript that are mathematics: the family, its mixtures and its likelihood."""

from collections.abc import Iterator

import sympy as sp

from psjax.distributions.parameters import Space
from psjax.distributions.stages import Cure, Generator, Layer, Order, Threshold
from psjax.errors import join
from psjax.reports.manuscript.notation import Notation, displayed, inline
from psjax.reports.manuscript.outline import Item, Subheading, formula
from psjax.reports.mathematics.equations import CDF, Counted, Equation, Equations, Storey
from psjax.reports.mathematics.special import Special
from psjax.reports.mathematics.symbols import X
from psjax.reports.mathematics.writing import as_latex
from psjax.reports.names import count_in_words, in_words, spelt_out


def family(found: Equations, notation: Notation, space: Space) -> Iterator[Item]:
    """The baseline, each stage over it, and the curves of the whole."""
    ground, model = found.ground, found.model
    names = f"distribution function {_at_x(ground.cdf)} and density {_at_x(ground.pdf)}"
    if found.storeys:
        opening = f"The baseline is the {in_words(found.base)} distribution, with {names}"
    else:
        opening = f"The {notation.name} distribution has {names}"
    if found.of_base:
        yield f"{opening}. For {formula('x > 0')},"
        yield displayed(found.of_base)
    else:
        yield f"{opening}, which are evaluated numerically."
    for storey in found.storeys:
        yield from _stage(storey, notation)
    if found.explicit:
        yield f"Written out, the distribution function of the {notation.name} distribution is"
        yield displayed([found.explicit], ",")
        yield "and its hazard is"
    else:
        yield "The hazard is"
    yield displayed([found.hazard])
    ranges = join(notation.range_of(p, space) for p in model.parameters)
    closing = [
        f"The parameters satisfy {ranges}.",
        *special_functions(e.right for e in _all(found)),
    ]
    if signed := [notation.symbol(p.name) for p in model.parameters if p.signed]:
        closing.append(f"A value of 0 for {join(signed)} stands for the limit there.")
        if space == "extended":
            closing.append(
                "A negative value gives no law for the number of components, but the equations "
                "still define a distribution, and the estimates may take such values."
            )
    yield " ".join(closing)


def special_functions(expressions: Iterator[sp.Expr]) -> list[str]:
    """A sentence that says what each is, if there are any."""
    kinds = {type(call) for expression in expressions for call in expression.atoms(Special)}
    said = sorted(f"{formula(kind.letter())} is {kind.meaning}" for kind in kinds if kind.meaning)
    return [f"Here {join(said)}."] * bool(said)


def quantile(found: Equations) -> Iterator[Item]:
    """The quantile function."""
    yield Subheading("Quantiles")
    drawn = (
        f"With {formula('U')} uniform on {formula('(0, 1)')}, {formula('Q(U)')} is a random draw."
    )
    top = formula(r"F(\infty)" if found.model.can_be_defective else "1")
    if not found.quantile:
        yield (
            f"The quantile {formula('Q(u)')}, for {formula('u')} between 0 and {top}, is found by "
            f"solving {formula('F(x) = u')} numerically. {drawn}"
        )
        return
    counts = [storey.counted for storey in found.storeys if storey.counted]
    yield f"For {formula('u')} between 0 and {top}, the quantile function is"
    first, *rest = found.quantile
    rest += [c.closed_inverse for c in counts if c.closed_inverse]
    yield displayed([first], "," if rest else ".")
    if rest:
        yield from ("where", displayed(rest))
    defined = {equation.left.func for equation in rest}
    used = [*(c.inverse for c in counts), *[sp.Function("G^{-1}")] * bool(found.storeys)]
    numeric = [formula(function.name) for function in used if function not in defined]
    verb = "are" if numeric[1:] else "is"
    yield f"Here {join(numeric)} {verb} found numerically. " * bool(numeric) + drawn


def mixtures(found: Equations) -> Iterator[Item]:
    """Each layer's density as a mixture of the densities of extremes."""
    mixed = [(s, s.counted) for s in found.storeys if s.mixture and s.counted]
    if not mixed:
        return
    yield Subheading("Mixture representation")
    for storey, count in mixed:
        assert isinstance(storey.stage, Layer)
        number, mass = _number(count), as_latex(count.mass(sp.Symbol("n")))
        theta = found.symbols[count.names[0]]
        when = f"For {formula(f'{theta.name} > 0')}, conditioning" if not theta.is_positive else ""
        yield f"{when or 'Conditioning'} on {formula(f'{number} = n')} gives"
        yield displayed([storey.mixture, count.closed_mass], ",")
        weights = formula(rf"{mass} = \Pr({number} = n)")
        yield (
            f"where {weights}. Each term is the density of the "
            f"{'least' if storey.stage.side == 'min' else 'greatest'} of {formula('n')} lifetimes "
            f"with distribution function {formula(storey.inner.cdf.name)}, so any expectation is "
            "the same mixture of theirs."
        )


def likelihood(found: Equations, *, censored: bool) -> Iterator[Item]:
    """The log-likelihood, and how it is maximised."""
    sample = formula(r"x_1, \dots, x_n")
    yield f"The log-likelihood of a complete sample {sample} is"
    yield displayed([found.loglik])
    event = formula(r"\delta_{i}")
    yield f"Under right censoring, with {event} equal to 1 for a failure and 0 otherwise, it is"
    yield displayed([found.censored_loglik])
    others = (
        "A failure that is known only to lie in an interval contributes the probability of the "
        "interval, and a truncated observation is conditioned on its having been seen. "
    )
    yield others * censored + (
        "The likelihood is maximised by Newton's method from many starting points, with exact "
        "derivatives. Standard errors come from the observed information. A maximum is called "
        "regular if the information is positive definite there and the 95% profile-likelihood "
        "interval of every parameter ends inside its range. A fit is called degenerate if it owes "
        "its likelihood to a spike or a cliff in the density at an observation."
    )


def _all(found: Equations) -> Iterator[Equation]:
    yield from found.of_base
    yield from (storey.cdf for storey in found.storeys)


def _at_x(function: sp.FunctionClass) -> str:
    return formula(as_latex(function(X)))


def _number(count: Counted) -> str:
    _, mark, index = count.law[0].left.func.name.partition("_")
    return f"N{mark}{index}"


def _stage(storey: Storey, notation: Notation) -> Iterator[Item]:
    stage, inner = storey.stage, formula(storey.inner.cdf.name)
    outer = storey.cdf.left.func
    result = "The lifetime of the system" if outer == CDF else "A subsystem's lifetime"
    lives = f"independent lifetimes with distribution function {inner}"
    has = "has distribution function and density"
    if count := storey.counted:
        yield from _count(count)
        number = formula(_number(count))
    match stage:
        case Layer(side="min"):
            text = (
                f"{result} is the least of {number} {lives}, as when they are in series. It {has}"
            )
        case Layer():
            text = f"{result} is the greatest of {number} {lives}, as in parallel. It {has}"
        case Cure() if count:
            text = (
                f"Let {number} also take the value 0, with weight 1 in that series. A unit fails "
                f"at the least of {number} {lives}, or never if there is none. Its lifetime {has}"
            )
        case Cure():
            text = (
                f"A share {notation.symbol('cure')} of the units never fails. A lifetime then {has}"
            )
        case Threshold():
            shift = notation.symbol("threshold")
            text = f"No unit fails before the threshold {shift}. After it, a lifetime {has}"
        case Order(k=k, n=n):
            text = f"Failure number {k} among {n} {lives} {has}"
        case _:
            assert isinstance(stage, Generator)
            text = f"The {spelt_out(stage.name)} generator turns {inner} into"
    yield text
    sf = storey.inner.sf(X)
    yield displayed([storey.cdf, storey.pdf], "," if storey.cdf.right.has(sf) else ".")
    if storey.cdf.right.has(sf):
        yield f"where {inline(Equation(sf, 1 - storey.inner.cdf(X)))}."


def _count(count: Counted) -> Iterator[Item]:
    number, left = _number(count), count.law[0].left
    opening = (
        f"Let the number of components {formula(number)} follow the {count_in_words(count.of)} "
        f"law on the positive integers"
    )
    if count.is_series:
        theta = left.args[0].name
        mass = formula(rf"\Pr({number} = n) = a_n {theta}^n/{as_latex(left)}")
        yield (
            f"{opening}, a power series law with {mass}, where {formula('a_n')} is the coefficient "
            f"of {formula(f'{theta}^n')} in the series {formula(left.func.name)}. That and its "
            "derivative are"
        )
    else:
        yield f"{opening}, whose probability generating function and its derivative are"
    yield displayed(count.law)
