"""The keys under `[data]` that say how to read a register, for every method that reads one."""

import calendar
import datetime
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from bayes_idu.io.reader import Register, RegisterOptions, Table, register_from
from bayes_idu.study.inputs import Inputs
from bayes_idu.study.schema import ONE_OR_MORE, Section, Text, Written

Values = Annotated[list[Text], ONE_OR_MORE]


def _last_day(written: Any) -> Any:
    """A year alone, or with its month or quarter, stands for its last day."""
    if isinstance(written, datetime.datetime):
        return written.date()
    year, _, part = str(written).upper().partition("-")
    if not (len(year) == 4 and year.isdecimal() and (part or "0").removeprefix("Q").isdecimal()):
        return str(written)
    month = 3 * int(part[1:]) if part.startswith("Q") else int(part or 12)
    return datetime.date(int(year), month, calendar.monthrange(int(year), month)[1])


class RegisterTable(Section):
    cases: Written = Field(
        description="Table: the HIV register, with one row for each diagnosis, or a published "
        "table of counts"
    )
    columns: dict[str, Text] = Field(
        {},
        description="The names that your file uses for the standard columns, such as `year` and "
        "`route`",
    )
    routes: dict[str, Values] = Field(
        {},
        description="The values of the route of transmission that mean `idu`, `other` or "
        "`unknown`. Rows with a value listed under `ignore` are left out",
    )
    outcomes: dict[str, Values] = Field(
        {}, description="The values of the outcome that mean `alive`, `dead` or `unknown`"
    )
    age_units: dict[str, Values] = Field(
        {},
        description="The codes for the unit of age that mean `years`, `months`, `weeks`, `days` "
        "or `hours`",
    )
    groups: dict[str, dict[str, Values]] = Field(
        {}, description="For any column, the levels to combine into groups"
    )
    invalid_rows: Literal["refuse", "set_aside"] = Field(
        "refuse",
        description='What to do with rows that hold impossible values: `"refuse"` the register, '
        'or `"set_aside"` those rows and report their number',
    )
    small_cd4: Literal["counts", "per_litre", "fractions"] | None = Field(
        None,
        description='How to read small values in the CD4 column: as "counts" per microlitre, as '
        '"per_litre" (0.45 means 450 cells per microlitre) or as "fractions" (0.24 means 24%, and '
        "is treated as missing). By default this is decided from the values",
    )
    extracted: Annotated[datetime.date, BeforeValidator(_last_day)] | None = Field(
        None,
        description="The date on which the register was extracted. If it is given, the model "
        "allows for reporting delay",
    )
    first_reports: bool = Field(
        False,
        description="Confirms that every date of report is that of a first report, and not of an "
        "update. A register with many delays of over three years is otherwise refused",
    )
    triangle: Literal["incremental", "cumulative"] | None = Field(
        None,
        description="Says that the table is a reporting triangle, whose cells hold new reports "
        '("incremental") or all reports so far ("cumulative"). By default the counts decide',
    )

    def options(self, cd4: bool, **others: Any) -> RegisterOptions:
        further = ["cd4", "cd4_date", "previous_positive"] if cd4 else []
        if self.extracted:
            further.append("reported")
        names = RegisterTable.model_fields.keys() - {"cases", "first_reports"}
        own = {name: getattr(self, name) for name in names}
        return RegisterOptions(**own | others, further=tuple(further))


def read_cases(inputs: Inputs, table: Table, options: RegisterOptions) -> Register:
    return record_register(inputs, register_from(table, options))


def record_register(inputs: Inputs, register: Register) -> Register:
    """Keep the register's checksum, its private values and its open questions with the study."""
    inputs.checksums["data.cases"] = register.checksum
    inputs.private |= register.private
    inputs.questions += register.questions
    return register
