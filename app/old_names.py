"""The name `app`, by which the first release was imported. A wheel installs this file as `app.py` too.

`app.client` and the flat `app.schemas.*` offer what they did, as the classes of `tranchet`. Any other `app.x` is
`tranchet.x` itself. A program's own `app` comes before both.
"""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import find_spec, module_from_spec, spec_from_file_location
from pathlib import Path
from types import ModuleType
from typing import Any

# Each old module of `app.schemas`, and those of `tranchet.schemas` that hold its names now.
_MOVED = {
    "base": "base fields rows market.dates",
    "baskets": "correlation.baskets",
    "bonds": "single_name.bonds single_name.implied_default",
    "calibration": "single_name.calibration",
    "cds_prices": "single_name.cds_prices",
    "cds_trades": "single_name.cds_trades market.named_curves",
    "curves": "market.curves market.pools",
    "cva": "counterparty.cva counterparty.rate_models",
    "cva_capital": "capital.cva_capital",
    "cva_prices": "counterparty.cva_prices",
    "cva_quotes": "counterparty.cva_quotes",
    "discount": "market.discount market.rate_curve",
    "distribution": "correlation.distribution",
    "exposure_at_default": "capital.exposure_at_default",
    "index": "single_name.index",
    "intensity_fit": "counterparty.intensity_fit",
    "market": "market.conventions",
    "models": "correlation.models",
    "pools": "market.pools correlation.methods",
    "rate_models": "counterparty.rate_models",
    "rate_options": "counterparty.rate_options",
    "rate_paths": "market.rate_paths",
    "rated_notes": "ratings.binomial ratings.market_value",
    "rated_pools": "ratings.rated_pools",
    "rating_tables": "ratings.tables",
    "simulation": "market.simulation",
    "structural": "single_name.structural",
    "tranche_fit": "correlation.tranche_fit",
    "tranche_risk": "correlation.tranche_risk",
    "tranches": "correlation.tranches",
    "xva_trades": "counterparty.trades",
}
_RENAMED = {
    "cva": {"CdsTrade": "ProtectionTrade"},
    "cva_quotes": {"Horizon": "ExposureYears"},
    "structural": {"Years": "DebtYears"},
    "xva_trades": {"CdsTrade": "ProtectionTrade", "Seasoned": "PastFixings"},
}
_DROPPED = {"rate_models": {"RATE_MODEL_TYPES": ("hull_white", "cir_plus_plus", "vasicek", "cir")}}
_EXAMPLE_ROUTES = {
    "CALIBRATE": "cds/calibrate",
    "CDS": "cds/price",
    "CONVERT": "cds/convert",
    "INDEX": "cds/index",
    "RATES": "rates/curve",
    "PATHS": "rates/paths",
    "IMPLIED_DEFAULT": "bonds/implied-default",
    "BONDS": "bonds/price",
    "MERTON": "structural/merton",
    "BLACK_COX": "structural/black-cox",
    "TRANCHES": "tranches/price",
    "FIT": "tranches/calibrate",
    "RISK": "tranches/risk",
    "CDO_SQUARED": "cdo-squared/price",
    "BASKETS": "baskets/price",
    "LOSS": "pools/loss",
    "CVA": "cva/price",
    "CVA_QUOTE": "cva/quote",
    "OPTIONS": "rates/options",
    "RATE_FIT": "rates/calibrate",
    "INTENSITY": "intensity/calibrate",
    "RATED_POOL": "ratings/pool",
    "BINOMIAL": "ratings/binomial",
    "MARKET_VALUE": "ratings/market-value",
    "DEFAULT_RATES": "ratings/default-rates",
    "EAD": "capital/exposure",
    "CAPITAL": "capital/cva",
}


def _public(module: str) -> dict[str, Any]:
    return {name: each for name, each in vars(import_module(f"tranchet.{module}")).items() if name[0] != "_"}


def _old_client() -> dict[str, Any]:
    names = _public("schemas.problems") | _public("errors") | _public("client")
    current: Any = names["Client"]

    class Client(current):  # type: ignore[misc]
        """`tranchet.Client`, but with no `url` it calls a service on this machine, as it always has."""

        __module__, __qualname__ = "app.client", "Client"

        def __init__(self, url: str = "http://127.0.0.1:8000", api_key: str | None = None, **options: Any) -> None:
            super().__init__(url, api_key, **options)

    return names | {"Client": Client, "__all__": ["Client", "ProblemError", "Progress", "UnreachableError"]}


def _old_contents(name: str) -> dict[str, Any] | None:
    """None for a module that is the same under both names."""
    if name == "client":
        return _old_client()
    if name == "schemas":
        return {"__getattr__": import_module("tranchet.schemas").__getattr__}
    if name == "schemas.examples":
        examples = _public("services.operations")["EXAMPLES"]
        return {constant: examples[route] for constant, route in _EXAMPLE_ROUTES.items()}
    if not name.startswith("schemas.") or (old := name.removeprefix("schemas.")) not in _MOVED:
        return None
    names: dict[str, Any] = {}
    for module in reversed(_MOVED[old].split()):
        names |= _public(f"schemas.{module}")
    return names | {was: names[now] for was, now in _RENAMED.get(old, {}).items()} | _DROPPED.get(old, {})


class _OldNames(MetaPathFinder, Loader):
    def __init__(self, package: ModuleType) -> None:
        self._package = package

    def find_spec(self, name: str, path: Sequence[str] | None, target: object = None) -> ModuleSpec | None:
        if not name.startswith("app.") or sys.modules.get("app") is not self._package or name.endswith(".__main__"):
            return None
        inner = name.removeprefix("app.")
        if _holds_code(PathFinder.find_spec(inner.partition(".")[0], list(self._package.__path__))):
            return None
        is_old = inner.removeprefix("schemas.") in (*_MOVED, "examples") and inner.startswith("schemas.")
        if is_old:
            return ModuleSpec(name, self, is_package=True)  # app.schemas.market is a folder now, too
        found = find_spec(f"tranchet.{inner}")
        return found and ModuleSpec(name, self, is_package=found.submodule_search_locations is not None)

    def exec_module(self, module: ModuleType) -> None:
        inner = module.__name__.removeprefix("app.")
        if (contents := _old_contents(inner)) is None:
            sys.modules[module.__name__] = import_module(f"tranchet.{inner}")
        else:
            vars(module).update(contents)


def _holds_code(spec: ModuleSpec | None) -> bool:
    folders = (spec and spec.submodule_search_locations) or []
    return bool(spec and (spec.origin or any(any(Path(each).glob("*.py")) for each in folders)))


def _load(name: str, spec: ModuleSpec | None) -> None:
    assert spec is not None
    assert spec.loader is not None
    sys.modules[name] = module = module_from_spec(spec)
    spec.loader.exec_module(module)


def _own_app(our_folder: Path) -> ModuleSpec | None:
    """The program's own package of this name, where ours came first on the path."""
    others = [each for each in sys.path if Path(each).resolve() != our_folder]
    for finder in sys.meta_path:
        spec = finder.find_spec("app", others if finder is PathFinder else None)
        if spec and spec.origin and not _is_ours(Path(spec.origin).parent):
            return spec
    return None


def _is_ours(folder: Path) -> bool:
    """A checkout, or where a wheel is installed."""
    return any((folder / each / "old_names.py").exists() for each in ("", "tranchet"))


def _serve(our_folder: Path) -> None:
    if our_folder != Path.cwd().resolve() and (own := _own_app(our_folder)):
        return _load("app", own)
    # Python would pass over a folder with no __init__.py for this module, and many programs' `app` is one.
    folders = (Path(each, "app").absolute() for each in sys.path)
    package = sys.modules["app"]
    package.__path__ = [str(each) for each in folders if each.is_dir() and not (each / "__init__.py").exists()]
    vars(package)["__version__"] = import_module("tranchet").__version__
    sys.meta_path.insert(0, _OldNames(package))


def serve_checkout() -> None:
    """There the package's own folder is `app`. It is loaded as `tranchet`, so that each class exists once."""
    folder = Path(__file__).resolve().parent
    if "tranchet" not in sys.modules:
        _load("tranchet", spec_from_file_location("tranchet", folder / "__init__.py"))
    _serve(folder.parent)


if __name__ == "app":
    _serve(Path(__file__).resolve().parent)
