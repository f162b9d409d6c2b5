"""Effects in subgroups."""

from dataclasses import dataclass

import numpy as np

from hdcs._help._complete import documented_methods
from hdcs.inference._estimates import Estimates
from hdcs.inference.covariance._joint import JointTest, wald
from hdcs.inference.covariance._law import Law
from hdcs.inference.covariance._residuals import Uncertainty


def equality_test(law: Law) -> JointTest | None:
    """Wald's test of the differences from the first; None if there can be none."""
    if (rows := np.flatnonzero(law.random)).size < 2:
        return None
    factor = law.errors.factor[rows[1:]] - law.errors.factor[rows[0]]
    tvalues = (law.centre[rows[1:]] - law.centre[rows[0]]) / np.linalg.norm(factor, axis=1)
    joint_df = law.errors.joint_df
    df = None if joint_df is None else lambda _: joint_df(rows)
    errors = Uncertainty(factor, float(np.min(law.take(rows).df)), df)
    return wald(errors, np.arange(rows.size - 1), tvalues)


@documented_methods
@dataclass(frozen=True, repr=False, eq=False)
class SubgroupEffects(Estimates):
    """What ``infer_effect(by=)`` returns: `Estimates`, with a test that they are all the same."""

    def test_equal(self) -> JointTest:
        """Test that the effect is the same in every subgroup. `joint_test` tests that all are 0.

        Returns
        -------
        JointTest
            The F ``statistic``, ``pvalue``, ``df`` and ``method``.
        """
        if self._description.rule or (test := equality_test(self._law)) is None:
            raise ValueError(
                "This test needs two or more subgroups that were not chosen by their effects, and "
                "more clusters than subgroups."
            )
        return test
