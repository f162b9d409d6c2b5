"""The outcome of the test of sparsity: Psi_n of Algorithm 1."""

from dataclasses import dataclass

import numpy as np

from hdcs.report._summary import Summary


@dataclass(frozen=True)
class Check:
    """One statistic against its threshold. An infinite threshold means it could not be tested.

    >>> Check(statistic=0.3, threshold=0.2).rejected
    True
    """

    statistic: float
    threshold: float

    @property
    def rejected(self) -> bool:
        return self.statistic > self.threshold


@dataclass(frozen=True)
class SparsityTest:
    """The test that the coefficients are close to having at most ``sparsity`` non-zeros.

    Attributes
    ----------
    sparsity : int
        The number of non-zeros that was tested.
    residual : Check
        Whether the held-out residuals are larger than the noise explains. It has a
        ``statistic``, a ``threshold`` and ``rejected``.
    tail : Check
        Likewise, whether the fit has much weight beyond its ``sparsity`` largest
        coefficients.
    testable : bool
        False without sigma, since many small coefficients then look just like noise. A
        sparsity may still be rejected, but is never accepted.

    Examples
    --------
    >>> SparsityTest(5, Check(0.1, 0.2), Check(0.0, 0.1)).accepted
    True
    """

    sparsity: int
    residual: Check
    tail: Check
    testable: bool = True

    @property
    def rejected(self) -> bool:
        """Whether either check rejects the sparsity."""
        return self.residual.rejected or self.tail.rejected

    @property
    def accepted(self) -> bool:
        """Whether the sparsity is testable, and passed both checks."""
        return self.testable and not self.rejected

    def facts(self) -> dict[str, str]:
        """Put the outcome in words, as summaries show it.

        Returns
        -------
        dict
            A line for the sparsity, and one for each check.
        """
        passed = "accepted" if self.testable else "not testable without sigma"
        facts = {f"Sparsity {self.sparsity}": "rejected" if self.rejected else passed}
        for name, check in (("Residual test", self.residual), ("Tail test", self.tail)):
            outcome = f"{check.statistic:.4g} against {check.threshold:.4g}"
            facts[name] = outcome if check.threshold < np.inf else "not possible without sigma"
        return facts

    def summary(self) -> Summary:
        """Describe the outcome, and what it means.

        Returns
        -------
        Summary
            Print it, or render it with ``as_text``, ``as_html`` or ``as_latex``.
        """
        guarantee = (
            "a rejection says that no vector this sparse is near the coefficients, or that the "
            "fit failed to find it, or that sigma was given too low; acceptance does not prove "
            "sparsity."
        )
        return Summary("Test of approximate sparsity", self.facts(), guarantee)
