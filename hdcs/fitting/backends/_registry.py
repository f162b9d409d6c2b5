"""Back ends by name. Naming one loads nothing; R and python-glmnet load on first use."""

from hdcs.fitting.backends._external import GLMNET, R
from hdcs.fitting.backends._interface import NATIVE, Backend

BACKENDS: dict[str, Backend] = {"native": NATIVE, "r": R, "glmnet": GLMNET}
