"""Hierarchical log-linear models. A term is a set of lists, held as the bits of an integer."""

import re
from collections.abc import Iterable, Sequence
from itertools import combinations

import numpy as np

from bayes_idu.errors import InputError, nearest
from bayes_idu.io.reader import header_key

Terms = tuple[int, ...]
"""A model's terms without its intercept: main effects first, in the order of the lists."""

HIGHEST_POWER = 4
_EXAMPLE = (
    'Join list names with + and *, as in "a + b*c"; put `backticks` round a name with spaces.'
)


def closure(terms: Iterable[int]) -> Terms:
    """The terms, with every term that one of them contains."""
    found = {part for term in terms for part in range(1, term + 1) if part & term == part}
    return tuple(sorted(found, key=lambda term: (term.bit_count(), term)))


def up_to(order: int, lists: int) -> Terms:
    """Every term of at most `order` lists: 1 is independence, and 2 all pairs."""
    return closure(term for term in range(1, 2**lists) if term.bit_count() <= order)


def within(terms: Terms, kept: Sequence[int]) -> Terms:
    """The terms that hold only some of the lists, numbered as among those."""
    allowed = sum(1 << k for k in kept)
    inside = [term for term in terms if term & allowed == term]
    return closure(sum((term >> k & 1) << at for at, k in enumerate(kept)) for term in inside)


def highest(terms: Terms) -> list[int]:
    return [t for t in terms if not any(t != other and t & other == t for other in terms)]


def droppable(terms: Terms) -> list[int]:
    return [term for term in highest(terms) if term.bit_count() > 1]


def addable(terms: Terms, lists: int) -> list[int]:
    """The terms whose parts are all in the model, but for that of all lists: no data tell it."""
    return [
        term
        for term in up_to(lists - 1, lists)
        if term not in terms and all(term & ~(1 << k) in (term, *terms) for k in range(lists))
    ]


def every_model(lists: int) -> list[Terms]:
    """Every hierarchical model with all main effects: 8 for three lists, and 113 for four."""
    optional = up_to(lists - 1, lists)[lists:]
    chosen = (some for size in range(len(optional) + 1) for some in combinations(optional, size))
    return list(dict.fromkeys(closure([*up_to(1, lists), *some]) for some in chosen))


def design(terms: Terms, lists: int) -> np.ndarray:
    """(pattern, 1 + term), from pattern 0. The intercept is then the log of the hidden number."""
    columns = np.array([0, *terms])
    return (np.arange(2**lists)[:, None] & columns == columns).astype(float)


def term_name(term: int, lists: Sequence[str], joint: str = ":") -> str:
    names = [name for k, name in enumerate(lists) if term >> k & 1]
    return joint.join(name if name.isidentifier() else f"`{name}`" for name in names)


def formula(terms: Terms, lists: Sequence[str]) -> str:
    """The shortest way to write a model, as `parse` reads it."""
    if len(lists) > 2 and terms == up_to(2, len(lists)):
        return f"({formula(up_to(1, len(lists)), lists)})^2"
    return " + ".join(term_name(term, lists, "*") for term in highest(terms))


def parse(text: str, lists: Sequence[str], strata: Sequence[str]) -> tuple[Terms, bool]:
    """The terms among the lists, and whether a column of strata was named as well."""
    bits = {header_key(name): 0 for name in strata}
    bits |= {header_key(name): 1 << k for k, name in enumerate(lists)}
    named = _named_terms(text, lists)
    for name in sorted(set().union(*named)):
        if header_key(name) not in bits:
            raise InputError(
                f"model.terms: '{name}' is neither a list nor a column in model.strata. "
                + nearest(name, [*lists, *strata, "average"])
            )
    written = {sum({bits[header_key(name)] for name in term}) for term in named} - {0}
    terms = closure([*written, *up_to(1, len(lists))])
    if absent := [term_name(term, lists) for term in terms if term not in written]:
        raise InputError(
            f"model.terms lacks {', '.join(absent)}. A formula must include every list, and all "
            f'lower-order terms of each interaction. Write "{formula(terms, lists)}". To leave a '
            "list out, name the other lists in model.lists."
        )
    return terms, any(bits[header_key(name)] == 0 for term in named for name in term)


def _named_terms(text: str, lists: Sequence[str]) -> list[set[str]]:
    """formulaic only splits the text into terms; nothing is evaluated."""
    from formulaic.errors import FormulaicError
    from formulaic.parser import DefaultFormulaParser

    powers = re.findall(r"(?:\^|\*\*)[\s(]*(\d+)", text)
    if any(int(power) > HIGHEST_POWER for power in powers):
        raise InputError(
            f"model.terms has a power above {HIGHEST_POWER}, which is the highest that is "
            "allowed. Use a lower power."
        )
    try:
        parsed = DefaultFormulaParser(feature_flags=set()).get_terms(
            text, context={"__formulaic_variables_available__": list(lists)}
        )
    except (FormulaicError, SyntaxError, ValueError, TypeError, AttributeError):
        raise InputError(f"model.terms cannot be read as a formula. {_EXAMPLE}") from None
    terms = [term.factors for term in parsed.root if str(term) != "1"]
    if len(terms) == len(parsed.root):
        raise InputError(
            "model.terms removes the intercept, which is needed to estimate the number of people "
            "on no list. Remove -1 or + 0 from the formula."
        )
    if any(factor.eval_method.name != "LOOKUP" for term in terms for factor in term):
        raise InputError(f"model.terms cannot contain a function or a number. {_EXAMPLE}")
    return [{factor.expr for factor in term} for term in terms]
