"""The Python client, on the service's own requests and answers."""

import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from email.utils import parsedate_to_datetime
from functools import partial
from pathlib import Path
from typing import Any, Generic, Protocol, Self, TypeVar

import httpx2 as httpx
from pydantic import ValidationError
from pydantic_core import to_json

from app.market.rating_scale import Rating
from app.schemas import (
    baskets,
    bonds,
    calibration,
    cds_prices,
    cds_trades,
    cva,
    cva_capital,
    cva_prices,
    cva_quotes,
    discount,
    distribution,
    exposure_at_default,
    files,
    index,
    intensity_fit,
    rate_options,
    rate_paths,
    rated_notes,
    rated_pools,
    structural,
    tranche_fit,
    tranche_risk,
    tranches,
)
from app.schemas.base import Answer, Period, Request
from app.schemas.problems import PROBLEM_TYPE, STREAM_TYPE, ErrorLine, Problem, ProblemError, Progress, ProgressLine
from app.schemas.rating_tables import RatingTables

__all__ = ["Client", "ProblemError", "Progress", "UnreachableError"]
In = TypeVar("In", bound=Request, contravariant=True)
Out = TypeVar("Out", bound=Answer, covariant=True)
Options = files.FileOptions | Mapping[str, Any]
OnProgress = Callable[[Progress], None]
_FIRST_PAUSE_SECONDS = 0.25


class UnreachableError(ConnectionError):
    """No whole reply came."""


class _Call(Protocol[In, Out]):
    def __call__(self, request: In | Mapping[str, Any], on_progress: OnProgress | None = None) -> Out: ...


class _Read(Protocol[Out]):
    def __call__(self, file: Path | str | bytes, options: Options | None = None) -> Out: ...


@dataclass(frozen=True)
class _Route(Generic[In, Out]):
    route: str
    request: type[In]
    answer: type[Out]

    def __get__(self, client: "Client", _: type) -> _Call[In, Out]:
        return partial(self._call, client)

    def _call(self, client: "Client", request: In | Mapping[str, Any], on_progress: OnProgress | None = None) -> Out:
        return self.answer.model_validate_json(client.send(self.route, to_json(_plain(request)), {}, on_progress))


@dataclass(frozen=True)
class _Reader(Generic[Out]):
    route: str
    answer: type[Out]

    def __get__(self, client: "Client", _: type) -> _Read[Out]:
        return partial(self._call, client)

    def _call(self, client: "Client", file: Path | str | bytes, options: Options | None = None) -> Out:
        content = file if isinstance(file, bytes) else Path(file).read_bytes()
        query = {name: str(each) for name, each in dict(options or {}).items() if each is not None}
        return self.answer.model_validate_json(client.send(self.route, content, query))


def _plain(given: Any) -> Any:
    """The service tells a default from a stated value, so only what was set or changed is sent."""
    if isinstance(given, Request):
        fields = type(given).model_fields
        return {
            name: _plain(value)
            for name, value in given
            if name in given.model_fields_set or value != fields[name].get_default(call_default_factory=True)
        }
    if isinstance(given, Period | Rating):
        return str(given)
    if isinstance(given, Mapping):
        return {name: _plain(each) for name, each in given.items()}
    if isinstance(given, list | tuple):
        return list(map(_plain, given))
    return given.tolist() if hasattr(given, "tolist") else given


def _refusal(reply: httpx.Response) -> ProblemError:
    header, seconds = reply.headers.get("retry-after", ""), None
    with suppress(ValueError):
        seconds = (
            float(header) if header.isdecimal() else max(parsedate_to_datetime(header).timestamp() - time.time(), 0)
        )
    content = reply.read()
    if reply.headers.get("content-type") == PROBLEM_TYPE:
        with suppress(ValidationError):
            return ProblemError(Problem.model_validate_json(content), seconds)
    detail = f"{reply.url.host} answered {reply.status_code} {reply.reason_phrase}, and not as Tranchet does"
    return ProblemError(Problem(title=reply.reason_phrase, status=reply.status_code, detail=detail, errors=[]), seconds)


class Client:
    """Each method takes its request, or the same as a dict, and raises ProblemError or UnreachableError.

    A 429, a 503 or a broken connection is tried again `retries` times, after the wait that the service asks for.
    If that is over `longest_wait_seconds`, the error is raised at once.
    """

    def __init__(
        self,
        url: str = "http://127.0.0.1:8000",
        api_key: str | None = None,
        *,
        retries: int = 3,
        longest_wait_seconds: float = 60,
        deadline_seconds: float | None = None,
        transport: httpx.BaseTransport | None = None,
    ) -> None:
        headers = {"Authorization": f"Bearer {api_key}"} if api_key else {}
        headers |= {"X-Deadline-Seconds": str(deadline_seconds)} if deadline_seconds else {}
        # Answers are streamed, and a stream speaks every five seconds however long the work.
        timeout = httpx.Timeout(120, connect=10)
        self._http = httpx.Client(base_url=url, headers=headers, timeout=timeout, transport=transport)
        self._retries, self._longest_wait_seconds = retries, longest_wait_seconds

    calibrate_curves = _Route("cds/calibrate", calibration.CalibrateRequest, calibration.CalibrateAnswer)
    price_cds = _Route("cds/price", cds_trades.CdsPriceRequest, cds_prices.CdsAnswer)
    convert_cds = _Route("cds/convert", cds_trades.CdsConvertRequest, cds_prices.CdsAnswer)
    price_index = _Route("cds/index", index.IndexRequest, index.IndexAnswer)
    discount_curve = _Route("rates/curve", discount.RatesRequest, discount.RatesAnswer)
    simulate_rates = _Route("rates/paths", rate_paths.PathsRequest, rate_paths.PathsAnswer)
    imply_default = _Route("bonds/implied-default", bonds.ImpliedDefaultRequest, bonds.ImpliedDefaultAnswer)
    price_bonds = _Route("bonds/price", bonds.BondRequest, bonds.BondAnswer)
    merton = _Route("structural/merton", structural.MertonRequest, structural.MertonAnswer)
    black_cox = _Route("structural/black-cox", structural.BlackCoxRequest, structural.BlackCoxAnswer)
    price_tranches = _Route("tranches/price", tranches.TrancheRequest, tranches.TrancheAnswer)
    calibrate_tranches = _Route("tranches/calibrate", tranche_fit.FitRequest, tranche_fit.FitAnswer)
    tranche_risk = _Route("tranches/risk", tranche_risk.RiskRequest, tranche_risk.RiskAnswer)
    price_cdo_squared = _Route("cdo-squared/price", tranches.CdoSquaredRequest, tranches.TrancheAnswer)
    price_baskets = _Route("baskets/price", baskets.BasketRequest, baskets.BasketAnswer)
    loss_distribution = _Route("pools/loss", distribution.LossRequest, distribution.LossAnswer)
    price_cva = _Route("cva/price", cva.CvaRequest, cva_prices.CvaAnswer)
    quote_cva = _Route("cva/quote", cva_quotes.QuoteRequest, cva_quotes.QuoteAnswer)
    price_options = _Route("rates/options", rate_options.OptionsRequest, rate_options.OptionsAnswer)
    calibrate_rates = _Route("rates/calibrate", rate_options.RateFitRequest, rate_options.RateFitAnswer)
    calibrate_intensity = _Route("intensity/calibrate", intensity_fit.IntensityRequest, intensity_fit.IntensityAnswer)
    score_pool = _Route("ratings/pool", rated_pools.PoolRatingRequest, rated_pools.PoolRatingAnswer)
    rate_notes = _Route("ratings/binomial", rated_notes.BinomialRequest, rated_notes.BinomialAnswer)
    check_market_value = _Route("ratings/market-value", rated_notes.MarketValueRequest, rated_notes.MarketValueAnswer)
    default_rates = _Route("ratings/default-rates", rated_pools.DefaultRatesRequest, rated_pools.DefaultRatesAnswer)
    exposure_at_default = _Route("capital/exposure", exposure_at_default.EadRequest, exposure_at_default.EadAnswer)
    cva_capital = _Route("capital/cva", cva_capital.CapitalRequest, cva_capital.CapitalAnswer)
    read_spreads = _Reader("files/spreads", files.SpreadsAnswer)
    read_cds_trades = _Reader("files/cds-trades", files.CdsTradesAnswer)
    read_swaps = _Reader("files/swaps", files.SwapsAnswer)
    read_tranche_quotes = _Reader("files/tranche-quotes", files.TrancheQuotesAnswer)

    def rating_tables(self) -> RatingTables:
        return RatingTables.model_validate_json(self.send("ratings/tables", None))

    def send(
        self,
        route: str,
        body: bytes | None,
        query: Mapping[str, str] | None = None,
        on_progress: OnProgress | None = None,
    ) -> bytes:
        """An answer's bytes, from a route under /v1/. With {"format": "csv"} or "xlsx", a table's."""
        attempt = 0
        while True:
            pause_seconds = _FIRST_PAUSE_SECONDS * 2**attempt
            try:
                return self._once(route, body, query, on_progress)
            except ProblemError as refusal:
                pause_seconds = max(refusal.retry_after_seconds or 0, pause_seconds)
                too_long = pause_seconds > self._longest_wait_seconds
                if refusal.problem.status not in (429, 503) or attempt >= self._retries or too_long:
                    raise
            except UnreachableError:
                if attempt >= self._retries:
                    raise
            time.sleep(pause_seconds)
            attempt += 1

    def _once(
        self, route: str, body: bytes | None, query: Mapping[str, str] | None, on_progress: OnProgress | None
    ) -> bytes:
        kind = "application/octet-stream" if route.startswith("files/") else "application/json"
        method, headers = "GET" if body is None else "POST", {"Accept": STREAM_TYPE, "Content-Type": kind}
        where = self._http.base_url.copy_with(userinfo=b"")
        try:
            with self._http.stream(method, f"/v1/{route}", content=body, params=query, headers=headers) as reply:
                if reply.status_code != 200:
                    raise _refusal(reply)
                if reply.headers.get("content-type") != STREAM_TYPE:
                    return reply.read()
                for line in _lines(reply):
                    if line.startswith(b'{"error":'):
                        raise ProblemError(ErrorLine.model_validate_json(line).error)
                    if not line.startswith(b'{"progress":'):
                        return line
                    if on_progress:
                        on_progress(ProgressLine.model_validate_json(line).progress)
        except httpx.TransportError as failure:
            raise UnreachableError(f"no answer from {where}: {failure or type(failure).__name__}") from failure
        raise UnreachableError(f"no answer from {where}: its reply ended early")

    def close(self) -> None:
        self._http.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _lines(reply: httpx.Response) -> Iterator[bytes]:
    """Whole ones only. httpx's own would also break at the separators that a name can hold."""
    pieces: list[bytes] = []
    for chunk in reply.iter_bytes():
        *ends, rest = chunk.split(b"\n")
        for end in ends:
            yield b"".join([*pieces, end])
            pieces = []
        pieces.append(rest)
