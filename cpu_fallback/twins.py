"""The `numpy` backend: the twins, which are the specification of the compiled kernels."""

from cpu_fallback.book_values import book_values
from cpu_fallback.curve_bootstrap import curve_bootstrap
from cpu_fallback.exposure_paths import exposure_paths
from cpu_fallback.intensity_paths import intensity_paths
from cpu_fallback.loss_recursion import loss_recursion, marginal_losses
from cpu_fallback.name_effects import name_effects
from cpu_fallback.path_program import path_program
from cpu_fallback.portfolio_loss import portfolio_loss
from cpu_fallback.structured_loss import latent_values, structured_loss


class NumpyKernels:
    portfolio_loss = staticmethod(portfolio_loss)
    structured_loss = staticmethod(structured_loss)
    latent_values = staticmethod(latent_values)
    name_effects = staticmethod(name_effects)
    intensity_paths = staticmethod(intensity_paths)
    path_program = staticmethod(path_program)
    marginal_losses = staticmethod(marginal_losses)
    loss_recursion = staticmethod(loss_recursion)
    book_values = staticmethod(book_values)
    curve_bootstrap = staticmethod(curve_bootstrap)
    exposure_paths = staticmethod(exposure_paths)
