"""The `numpy` backend: the twins, which are the specification of the compiled kernels."""

from cpu_fallback.curve_bootstrap import curve_bootstrap
from cpu_fallback.exposure_paths import exposure_paths
from cpu_fallback.loss_recursion import loss_recursion
from cpu_fallback.portfolio_loss import portfolio_loss


class NumpyKernels:
    portfolio_loss = staticmethod(portfolio_loss)
    loss_recursion = staticmethod(loss_recursion)
    curve_bootstrap = staticmethod(curve_bootstrap)
    exposure_paths = staticmethod(exposure_paths)
