"""The answers that a question offers, as the options that give each reading."""

from collections.abc import Mapping, Sequence

import pandas as pd

from bayes_idu.io.counts.applying import Totals, rest_of
from bayes_idu.io.counts.counted import Counted
from bayes_idu.io.faults import listed
from bayes_idu.io.table.disclosure import identifies
from bayes_idu.io.table.headings import is_other_measure
from bayes_idu.io.table.reading import Answer
from bayes_idu.io.table.tables import Table
from bayes_idu.io.words import fold

MOST_OFFERED = 4
ALL_OFFERED = 10
"""If a column has no more labels than this, each of them is offered."""


def as_added(name: str) -> Answer:
    return f"If nobody is counted under more than one value of '{name}'", {"sum_over": [name]}


def with_labels(totals: Totals, name: str, labels: Sequence[str]) -> Totals:
    if isinstance(totals, Mapping) or not totals:
        by_column = {**totals} if isinstance(totals, Mapping) else {}
        return by_column | {name: [*by_column.get(name, ()), *labels]}
    return [*totals, *labels]


def as_totals(totals: Totals, name: str, labels: Sequence[str]) -> Answer:
    """The answer that leaves these labels out, beside the `totals` that already are."""
    condition = (
        f"If the people under {listed(labels)} in '{name}' are all counted in other rows too"
    )
    return condition, {"totals": with_labels(totals, name, labels)}


def as_rest(counted: Counted, name: str, label: str) -> list[Answer]:
    """None is offered unless the label has more people than the others."""
    rest = rest_of(counted, name, label)
    condition = (
        f"If '{label}' is the total of everyone, and the '{name}' of the people who are in no "
        "other row is"
    )
    return [
        (f"{condition} {kind}", {"rest": {"column": name, "of": label, "name": kind}})
        for kind in ("other", "unknown")
        if rest is not None and rest.any()
    ]


def only(table: Table, name: str, *labels: str) -> dict[str, object]:
    """The options that read some labels of a column, and no other."""
    if name in table.unfolded:
        return {"across": [own for own, label in table.unfolded[name].items() if label in labels]}
    return {"where": {name: labels[0] if len(labels) == 1 else labels}}


def as_only(table: Table, name: str, label: str) -> Answer:
    value = f"'{label}'" if label else "empty"
    return f"If you want only the rows in which '{name}' is {value}", only(table, name, label)


def one_label_each(counted: Counted, name: str, derived: str | None = None) -> list[Answer]:
    """Offer to read one label alone. Labels that may name people are not offered.

    The study's own place comes first, and then the labels that are likeliest to hold everyone.
    """
    table = counted.table
    if identifies(name, table.column(name)):
        return []
    sums = pd.Series(counted.people).groupby(table.text(name)).sum().sort_values(ascending=False)
    labels = sorted(map(str, sums.index), key=is_other_measure)
    labels.sort(key=lambda label: not is_the_place(table, label))
    offered = labels if len(labels) <= ALL_OFFERED else labels[:MOST_OFFERED]
    answers = [as_only(table, name, label) for label in offered if label != derived]
    if len(offered) < len(labels) and name not in table.unfolded:
        condition, options = answers[-1]
        answers[-1] = f"{condition} (or another of its {len(labels)} values in its place)", options
    return answers


def is_the_place(table: Table, label: str) -> bool:
    """Tell whether a label names the place of the study."""
    return bool(table.source.place) and fold(label) == fold(table.source.place)
