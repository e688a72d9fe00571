"""A request's sensitivities, added up by SA-CVA's risk factor."""

from collections import defaultdict
from dataclasses import dataclass, field

from ...capital.sa_cva import Factor, has_tenors
from ...errors import InputError, Loc, path
from ...schemas.capital.sa_cva import FactorSensitivity


@dataclass(slots=True)
class FactorTotal:
    """In currency, for a shift of 1."""

    cva: float = 0.0
    hedge: float = 0.0
    error: float = 0.0  # the sum of the standard errors in `cva`


@dataclass(frozen=True)
class RiskFactors:
    currency: str  # the reporting one
    totals: defaultdict[Factor, FactorTotal] = field(default_factory=lambda: defaultdict(FactorTotal))
    names: dict[str, tuple[Factor, Loc]] = field(default_factory=dict)  # with the field that first gave each

    def add(self, factor: Factor, cva: float = 0.0, hedge: float = 0.0, error: float = 0.0) -> None:
        if factor.risk == "rate_delta" and not has_tenors(factor.bucket, self.currency):
            factor = factor._replace(tenor=None)  # the tenors' shifts add up to the parallel one
        total = self.totals[factor]
        total.cva += cva
        total.hedge += hedge
        total.error += error

    def spread(self, name: str, bucket: str, investment_grade: bool, group: str | None, loc: Loc) -> Factor:
        """A name's factor, as yet with no tenor. `loc` is the field that names it."""
        factor = Factor("counterparty_delta", bucket, None, name, group or name, investment_grade)
        first, place = self.names.setdefault(name, (factor, loc))
        for term in ("bucket", "investment_grade", "group") if first != factor else ():
            if getattr(first, term) != getattr(factor, term):
                raise InputError(f"differs from that of {path(place[:-1])}, which is {name!r} too", *loc[:-1], term)
        return factor

    def add_row(self, given: FactorSensitivity, loc: Loc) -> None:
        factor = Factor(given.risk, given.currency or str(given.bucket))
        if given.risk == "counterparty_delta":
            grade = bool(given.investment_grade)
            factor = self.spread(str(given.name), factor.bucket, grade, given.group, (*loc, "name"))
        elif given.risk.startswith("fx") and given.currency == self.currency:
            raise InputError("is the reporting currency, which has no exchange rate", *loc, "currency")
        elif given.risk == "rate_delta" and not given.tenor and has_tenors(factor.bucket, self.currency):
            raise InputError(f"is required for {given.currency}, whose curve has five factors", *loc, "tenor")
        self.add(factor._replace(tenor=given.basel_tenor), given.cva, given.hedge)
