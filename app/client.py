"""The Python client: a method for each operation, on the service's own requests and answers."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol, Self, TypeVar

import httpx2 as httpx
from pydantic_core import to_json

from . import schemas
from .errors import InputError
from .schemas.base import Answer, Request
from .schemas.problems import OnProgress
from .schemas.python_values import plain
from .schemas.shapes import shape_of
from .services.problems import explained
from .settings import Settings
from .transport.remote import Remote

if TYPE_CHECKING:
    from .transport.in_process import InProcess


class _Frame(Protocol):
    """A pandas DataFrame."""

    index: Any

    def to_csv(self, *, index: bool) -> str: ...


Out = TypeVar("Out", bound=Answer)
Fields = Mapping[str, Any]
File = str | PathLike[str] | bytes | _Frame
Options = schemas.FileOptions | Fields


class Client:
    """Prices in this process, or on the service at `url`. The methods, answers and errors are the same.

    A method takes its request's class, or a dict of the same fields, which may hold DataFrames, arrays, timestamps
    and parts of earlier answers. `on_progress` hears how far long work has got. A request that is refused, or that
    passes `deadline_seconds`, raises ProblemError.

    A service that does not reply raises UnreachableError. That, a 429 or a 503 is tried again `retries` times, after
    the wait that the service asks for, unless that is over `longest_wait_seconds`.
    """

    def __init__(
        self,
        url: str | None = None,
        api_key: str | None = None,
        *,
        retries: int = 3,
        longest_wait_seconds: float = 60,
        deadline_seconds: float | None = None,
        transport: httpx.BaseTransport | None = None,
    ) -> None:
        self._transport: Remote | InProcess
        if url is not None:
            self._transport = Remote(url, api_key, retries, longest_wait_seconds, deadline_seconds, transport)
        elif api_key or transport:
            raise ValueError(f"{'api_key' if api_key else 'transport'} is for a service; give its url too")
        else:
            from .transport import in_process  # all of the mathematics, which a service's caller is spared

            self._transport = in_process.InProcess(Settings(), deadline_seconds)

    def calibrate_curves(
        self, request: schemas.CalibrateRequest | Fields, on_progress: OnProgress | None = None
    ) -> schemas.CalibrateAnswer:
        """Bootstrap hazard rates and survival probabilities from each curve's CDS quotes."""
        return self._call("cds/calibrate", schemas.CalibrateRequest, schemas.CalibrateAnswer, request, on_progress)

    def calibrate_columns(
        self, request: schemas.CalibrateColumnsRequest | Fields, on_progress: OnProgress | None = None
    ) -> schemas.CalibrateColumnsAnswer:
        """Bootstrap a large batch of curves, with a list or an array for each tenor's quotes."""
        return self._call(
            "cds/calibrate/columns",
            schemas.CalibrateColumnsRequest,
            schemas.CalibrateColumnsAnswer,
            request,
            on_progress,
        )

    def price_cds(
        self, request: schemas.CdsPriceRequest | Fields, on_progress: OnProgress | None = None
    ) -> schemas.CdsAnswer:
        """Price CDS trades on credit curves, with both legs and their risk."""
        return self._call("cds/price", schemas.CdsPriceRequest, schemas.CdsAnswer, request, on_progress)

    def convert_cds(
        self, request: schemas.CdsConvertRequest | Fields, on_progress: OnProgress | None = None
    ) -> schemas.CdsAnswer:
        """Convert between a CDS's quoted spread, upfront and price, as a screen does."""
        return self._call("cds/convert", schemas.CdsConvertRequest, schemas.CdsAnswer, request, on_progress)

    def price_index(
        self, request: schemas.IndexRequest | Fields, on_progress: OnProgress | None = None
    ) -> schemas.IndexAnswer:
        """Price index CDS against their constituents, with the basis."""
        return self._call("cds/index", schemas.IndexRequest, schemas.IndexAnswer, request, on_progress)

    def fit_smile(
        self, request: schemas.SmileRequest | Fields, on_progress: OnProgress | None = None
    ) -> schemas.SmileAnswer:
        """Fit a smile to credit options' premiums or volatilities, and find where it admits arbitrage."""
        return self._call("cds/smile", schemas.SmileRequest, schemas.SmileAnswer, request, on_progress)

    def price_cds_options(
        self, request: schemas.CdsOptionsRequest | Fields, on_progress: OnProgress | None = None
    ) -> schemas.CdsOptionsAnswer:
        """Price options on indices and single names, or imply their volatilities, with forwards and greeks."""
        return self._call("cds/options", schemas.CdsOptionsRequest, schemas.CdsOptionsAnswer, request, on_progress)

    def discount_curve(
        self, request: schemas.RatesRequest | Fields, on_progress: OnProgress | None = None
    ) -> schemas.RatesAnswer:
        """Bootstrap a discount curve, and read its discount factors and zero rates."""
        return self._call("rates/curve", schemas.RatesRequest, schemas.RatesAnswer, request, on_progress)

    def simulate_rates(
        self, request: schemas.PathsRequest | Fields, on_progress: OnProgress | None = None
    ) -> schemas.PathsAnswer:
        """Simulate paths of a Vasicek or CIR short rate."""
        return self._call("rates/paths", schemas.PathsRequest, schemas.PathsAnswer, request, on_progress)

    def imply_default(
        self, request: schemas.ImpliedDefaultRequest | Fields, on_progress: OnProgress | None = None
    ) -> schemas.ImpliedDefaultAnswer:
        """Imply default probabilities from an issuer's zero curve, by Jarrow and Turnbull's model."""
        return self._call(
            "bonds/implied-default", schemas.ImpliedDefaultRequest, schemas.ImpliedDefaultAnswer, request, on_progress
        )

    def price_bonds(
        self, request: schemas.BondRequest | Fields, on_progress: OnProgress | None = None
    ) -> schemas.BondAnswer:
        """Price one issuer's bonds, with their asset swap margins and CDS basis."""
        return self._call("bonds/price", schemas.BondRequest, schemas.BondAnswer, request, on_progress)

    def merton(
        self, request: schemas.MertonRequest | Fields, on_progress: OnProgress | None = None
    ) -> schemas.MertonAnswer:
        """Find firms' debt values, spreads and default probabilities by Merton's model."""
        return self._call("structural/merton", schemas.MertonRequest, schemas.MertonAnswer, request, on_progress)

    def black_cox(
        self, request: schemas.BlackCoxRequest | Fields, on_progress: OnProgress | None = None
    ) -> schemas.BlackCoxAnswer:
        """Find the probability that a firm's assets touch a barrier, by Black and Cox's model."""
        return self._call("structural/black-cox", schemas.BlackCoxRequest, schemas.BlackCoxAnswer, request, on_progress)

    def price_tranches(
        self, request: schemas.TrancheRequest | Fields, on_progress: OnProgress | None = None
    ) -> schemas.TrancheAnswer:
        """Price tranches of one pool, by simulation or by recursion."""
        return self._call("tranches/price", schemas.TrancheRequest, schemas.TrancheAnswer, request, on_progress)

    def calibrate_tranches(
        self, request: schemas.FitRequest | Fields, on_progress: OnProgress | None = None
    ) -> schemas.FitAnswer:
        """Fit compound or base correlations, or a model of dependence, to tranche quotes."""
        return self._call("tranches/calibrate", schemas.FitRequest, schemas.FitAnswer, request, on_progress)

    def tranche_risk(
        self, request: schemas.RiskRequest | Fields, on_progress: OnProgress | None = None
    ) -> schemas.RiskAnswer:
        """Find tranches' CS01, deltas, correlation risk and jump to default."""
        return self._call("tranches/risk", schemas.RiskRequest, schemas.RiskAnswer, request, on_progress)

    def price_cdo_squared(
        self, request: schemas.CdoSquaredRequest | Fields, on_progress: OnProgress | None = None
    ) -> schemas.TrancheAnswer:
        """Price tranches of a pool of tranches, by simulation."""
        return self._call("cdo-squared/price", schemas.CdoSquaredRequest, schemas.TrancheAnswer, request, on_progress)

    def price_baskets(
        self, request: schemas.BasketRequest | Fields, on_progress: OnProgress | None = None
    ) -> schemas.BasketAnswer:
        """Price nth-to-default baskets."""
        return self._call("baskets/price", schemas.BasketRequest, schemas.BasketAnswer, request, on_progress)

    def loss_distribution(
        self, request: schemas.LossRequest | Fields, on_progress: OnProgress | None = None
    ) -> schemas.LossAnswer:
        """Find a pool's loss distribution at a horizon, with value at risk and expected shortfall."""
        return self._call("pools/loss", schemas.LossRequest, schemas.LossAnswer, request, on_progress)

    def price_book(
        self, request: schemas.BookPriceRequest | Fields, on_progress: OnProgress | None = None
    ) -> schemas.BookPriceAnswer:
        """Value a mixed book on one market, with its risk netted by name, tenor, currency and tag."""
        return self._call("book/price", schemas.BookPriceRequest, schemas.BookPriceAnswer, request, on_progress)

    def book_scenarios(
        self, request: schemas.BookScenariosRequest | Fields, on_progress: OnProgress | None = None
    ) -> schemas.BookScenariosAnswer:
        """Revalue a book under stresses or a history of moves, with value at risk and expected shortfall."""
        return self._call(
            "book/scenarios", schemas.BookScenariosRequest, schemas.BookScenariosAnswer, request, on_progress
        )

    def explain_book(
        self, request: schemas.BookExplainRequest | Fields, on_progress: OnProgress | None = None
    ) -> schemas.BookExplainAnswer:
        """Split a book's profit and loss between two dates into its causes."""
        return self._call("book/explain", schemas.BookExplainRequest, schemas.BookExplainAnswer, request, on_progress)

    def price_cva(
        self, request: schemas.CvaRequest | Fields, on_progress: OnProgress | None = None
    ) -> schemas.CvaAnswer:
        """Simulate netting sets' exposure, and price their CVA, DVA and FVA."""
        return self._call("cva/price", schemas.CvaRequest, schemas.CvaAnswer, request, on_progress)

    def quote_cva(
        self, request: schemas.QuoteRequest | Fields, on_progress: OnProgress | None = None
    ) -> schemas.QuoteAnswer:
        """Price CVA and DVA in closed form, from a strip of swaptions or of FX options, or a given exposure."""
        return self._call("cva/quote", schemas.QuoteRequest, schemas.QuoteAnswer, request, on_progress)

    def price_options(
        self, request: schemas.OptionsRequest | Fields, on_progress: OnProgress | None = None
    ) -> schemas.OptionsAnswer:
        """Price caps, swaptions and bond options under a short-rate model."""
        return self._call("rates/options", schemas.OptionsRequest, schemas.OptionsAnswer, request, on_progress)

    def calibrate_rates(
        self, request: schemas.RateFitRequest | Fields, on_progress: OnProgress | None = None
    ) -> schemas.RateFitAnswer:
        """Fit Hull-White, constant or piecewise, or CIR++ to the volatilities of caps and swaptions."""
        return self._call("rates/calibrate", schemas.RateFitRequest, schemas.RateFitAnswer, request, on_progress)

    def calibrate_fx(
        self, request: schemas.FxFitRequest | Fields, on_progress: OnProgress | None = None
    ) -> schemas.FxFitAnswer:
        """Fit each foreign currency's FX volatility to the Black volatilities of options on it."""
        return self._call("fx/calibrate", schemas.FxFitRequest, schemas.FxFitAnswer, request, on_progress)

    def calibrate_intensity(
        self, request: schemas.IntensityRequest | Fields, on_progress: OnProgress | None = None
    ) -> schemas.IntensityAnswer:
        """Fit a CIR++ default intensity to a credit curve."""
        return self._call(
            "intensity/calibrate", schemas.IntensityRequest, schemas.IntensityAnswer, request, on_progress
        )

    def score_pool(
        self, request: schemas.PoolRatingRequest | Fields, on_progress: OnProgress | None = None
    ) -> schemas.PoolRatingAnswer:
        """Find a rated pool's rating factor, diversity score and stressed default probability."""
        return self._call("ratings/pool", schemas.PoolRatingRequest, schemas.PoolRatingAnswer, request, on_progress)

    def rate_notes(
        self, request: schemas.BinomialRequest | Fields, on_progress: OnProgress | None = None
    ) -> schemas.BinomialAnswer:
        """Rate a CDO's notes by the binomial expansion."""
        return self._call("ratings/binomial", schemas.BinomialRequest, schemas.BinomialAnswer, request, on_progress)

    def check_market_value(
        self, request: schemas.MarketValueRequest | Fields, on_progress: OnProgress | None = None
    ) -> schemas.MarketValueAnswer:
        """Run a market-value CDO's advance rate and net worth tests."""
        return self._call(
            "ratings/market-value", schemas.MarketValueRequest, schemas.MarketValueAnswer, request, on_progress
        )

    def default_rates(
        self, request: schemas.DefaultRatesRequest | Fields, on_progress: OnProgress | None = None
    ) -> schemas.DefaultRatesAnswer:
        """Simulate a rated pool's default rate, and find the rate that each rating must withstand."""
        return self._call(
            "ratings/default-rates", schemas.DefaultRatesRequest, schemas.DefaultRatesAnswer, request, on_progress
        )

    def exposure_at_default(
        self, request: schemas.EadRequest | Fields, on_progress: OnProgress | None = None
    ) -> schemas.EadAnswer:
        """Find netting sets' exposure at default, by SA-CCR or the current exposure method."""
        return self._call("capital/exposure", schemas.EadRequest, schemas.EadAnswer, request, on_progress)

    def cva_capital(
        self, request: schemas.CapitalRequest | Fields, on_progress: OnProgress | None = None
    ) -> schemas.CapitalAnswer:
        """Find the capital for CVA risk, by SA-CVA, BA-CVA or the 2011 standardised charge."""
        return self._call("capital/cva", schemas.CapitalRequest, schemas.CapitalAnswer, request, on_progress)

    def read_spreads(self, file: File, options: Options | None = None) -> schemas.SpreadsAnswer:
        """Read CDS spreads, wide or long, as curves that are ready to calibrate."""
        return self._read("files/spreads", schemas.SpreadsAnswer, file, options)

    def read_cds_trades(self, file: File, options: Options | None = None) -> schemas.CdsTradesAnswer:
        """Read a list of CDS, as trades for `price_cds`."""
        return self._read("files/cds-trades", schemas.CdsTradesAnswer, file, options)

    def read_cds_options(self, file: File, options: Options | None = None) -> schemas.CdsOptionsFileAnswer:
        """Read a list of credit options, for `price_cds_options`."""
        return self._read("files/cds-options", schemas.CdsOptionsFileAnswer, file, options)

    def read_book(self, file: File, options: Options | None = None) -> schemas.BookFileAnswer:
        """Read a mixed blotter, as a book's trades."""
        return self._read("files/book", schemas.BookFileAnswer, file, options)

    def read_constituents(self, file: File, options: Options | None = None) -> schemas.ConstituentsAnswer:
        """Read the constituents of indices, with their weights and defaults, as a book's indices."""
        return self._read("files/constituents", schemas.ConstituentsAnswer, file, options)

    def read_swaps(self, file: File, options: Options | None = None) -> schemas.SwapsAnswer:
        """Read a list of swaps, as netting sets for `price_cva`."""
        return self._read("files/swaps", schemas.SwapsAnswer, file, options)

    def read_tranche_quotes(self, file: File, options: Options | None = None) -> schemas.TrancheQuotesAnswer:
        """Read tranche quotes, for `calibrate_tranches`."""
        return self._read("files/tranche-quotes", schemas.TrancheQuotesAnswer, file, options)

    def read_rates(self, file: File, options: Options | None = None) -> schemas.RatesFileAnswer:
        """Read rate quotes, zero rates, discount factors or ISDA's daily XML, as a discount curve."""
        return self._read("files/rates", schemas.RatesFileAnswer, file, options)

    def rating_tables(self) -> schemas.RatingTables:
        """The built-in rating tables. Change them, and send them back as a request's `tables`."""
        return schemas.RatingTables.model_validate_json(self.send("ratings/tables", None))

    def send(
        self,
        route: str,
        body: bytes | None,
        query: Mapping[str, str] | None = None,
        on_progress: OnProgress | None = None,
    ) -> bytes:
        """An answer's bytes, from a route under /v1/. With {"format": "csv"} or "xlsx", a table's."""
        return self._transport.send(route, body, query or {}, on_progress)

    def close(self) -> None:
        """Close any connections to the service."""
        self._transport.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _call(
        self, route: str, schema: type[Request], answer: type[Out], request: object, on_progress: OnProgress | None
    ) -> Out:
        return answer.model_validate_json(self.send(route, to_json(_plain(request, schema)), {}, on_progress))

    def _read(self, route: str, answer: type[Out], file: File, options: Options | None) -> Out:
        if isinstance(file, str | PathLike):
            file = Path(file).read_bytes()
        elif not isinstance(file, bytes):
            file = file.to_csv(index=any(file.index.names) or file.index.inferred_type == "string").encode()
        given = _plain(dict(options or {}), schemas.FileOptions)
        query = {name: str(each) for name, each in given.items() if each is not None}
        return answer.model_validate_json(self.send(route, file, query))


def _plain(request: object, schema: type[Request]) -> Any:
    try:
        return plain(request, shape_of(schema))
    except InputError as fault:
        raise explained(fault) from None
