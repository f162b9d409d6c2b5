"""A debiaser from outside the package: each direction is the residual of a ridge regression."""

import numpy as np

from hdcs.inference.debiasing._least_squares import LeastSquares
from hdcs.inference.debiasing._scores import Account, Scores, dense

RIDGE = 0.5


class AlongRidge:
    name = "debiased along ridge residuals"
    account = Account("ridge", "The pilot was corrected along the residual of a ridge regression.")
    guarantee = "none beyond this test, even if the rows are independent."

    def __init__(self, problem):
        self.sample = problem.working
        self.pilot = LeastSquares(self.sample, problem.pilot.features)
        self.residuals = self.pilot.residuals

    def estimate(self, loadings, workers):
        x, Xt, n = dense(loadings), self.sample.Xt, self.sample.y.size
        along = x @ Xt
        directions = np.linalg.solve(Xt.T @ Xt + RIDGE * n * np.eye(n), along.T).T
        weights = directions * (np.sum(x**2, axis=1) / np.sum(directions * along, axis=1))[:, None]
        estimates = x[:, self.pilot.columns] @ self.pilot.coef + weights @ self.residuals.values
        return Scores.of(estimates, weights, np.ones(len(x), bool))
