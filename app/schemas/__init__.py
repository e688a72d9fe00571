"""Requests and answers, in a folder for each desk. Units, defaults and size limits are settled here.

Every class in them is also a name of this package, and of `tranchet`.
"""

from functools import cache
from importlib import import_module
from pkgutil import walk_packages
from typing import TYPE_CHECKING

if TYPE_CHECKING:  # a type checker cannot search for them
    from .base import *  # noqa: F403
    from .book.explain import *  # noqa: F403
    from .book.market import *  # noqa: F403
    from .book.prices import *  # noqa: F403
    from .book.scenarios import *  # noqa: F403
    from .book.stresses import *  # noqa: F403
    from .book.trades import *  # noqa: F403
    from .capital.cva_capital import *  # noqa: F403
    from .capital.dated_sets import *  # noqa: F403
    from .capital.exposure_at_default import *  # noqa: F403
    from .capital.posted_sensitivities import *  # noqa: F403
    from .capital.sa_cva import *  # noqa: F403
    from .capital.terms import *  # noqa: F403
    from .correlation.baskets import *  # noqa: F403
    from .correlation.distribution import *  # noqa: F403
    from .correlation.methods import *  # noqa: F403
    from .correlation.models import *  # noqa: F403
    from .correlation.tranche_fit import *  # noqa: F403
    from .correlation.tranche_risk import *  # noqa: F403
    from .correlation.tranches import *  # noqa: F403
    from .counterparty.currencies import *  # noqa: F403
    from .counterparty.cva import *  # noqa: F403
    from .counterparty.cva_prices import *  # noqa: F403
    from .counterparty.cva_quotes import *  # noqa: F403
    from .counterparty.fx_fit import *  # noqa: F403
    from .counterparty.fx_trades import *  # noqa: F403
    from .counterparty.intensity_fit import *  # noqa: F403
    from .counterparty.legs import *  # noqa: F403
    from .counterparty.rate_models import *  # noqa: F403
    from .counterparty.rate_options import *  # noqa: F403
    from .counterparty.trade_terms import *  # noqa: F403
    from .counterparty.trades import *  # noqa: F403
    from .files import *  # noqa: F403
    from .market.conventions import *  # noqa: F403
    from .market.curves import *  # noqa: F403
    from .market.dates import *  # noqa: F403
    from .market.discount import *  # noqa: F403
    from .market.named_curves import *  # noqa: F403
    from .market.pools import *  # noqa: F403
    from .market.projections import *  # noqa: F403
    from .market.rate_curve import *  # noqa: F403
    from .market.rate_paths import *  # noqa: F403
    from .market.simulation import *  # noqa: F403
    from .problems import *  # noqa: F403
    from .ratings.binomial import *  # noqa: F403
    from .ratings.market_value import *  # noqa: F403
    from .ratings.rated_pools import *  # noqa: F403
    from .ratings.tables import *  # noqa: F403
    from .single_name.bonds import *  # noqa: F403
    from .single_name.calibration import *  # noqa: F403
    from .single_name.cds_prices import *  # noqa: F403
    from .single_name.cds_trades import *  # noqa: F403
    from .single_name.curve_columns import *  # noqa: F403
    from .single_name.implied_default import *  # noqa: F403
    from .single_name.index import *  # noqa: F403
    from .single_name.option_prices import *  # noqa: F403
    from .single_name.options import *  # noqa: F403
    from .single_name.smile_fit import *  # noqa: F403
    from .single_name.structural import *  # noqa: F403


@cache
def public_classes() -> dict[str, type]:
    modules = walk_packages(import_module(__name__).__path__, f"{__name__}.")
    in_folders = [each.name for each in modules if each.name.count(".") > 2]
    found: dict[str, type] = {}
    for module in (*in_folders, *(f"{__name__}.{each}" for each in ("base", "files", "problems"))):
        for name, each in vars(import_module(module)).items():
            is_own = isinstance(each, type) and each.__module__ == module and not name.startswith("_")
            if is_own and found.setdefault(name, each) is not each:
                raise RuntimeError(f"two schemas are named {name}")
    return found


if not TYPE_CHECKING:  # which would take any misspelt name for a class

    def __getattr__(name: str) -> type:
        """They load when first asked for, so that the command's help need not wait for them."""
        if name[:1].isupper() and name in public_classes():
            return public_classes()[name]
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
