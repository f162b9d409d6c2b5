\name{explained_variance}
\alias{explained_variance}
\title{The Share of Variance That the Features Explain}
\description{
Estimates \eqn{var(Xb) / (var(Xb) + \sigma^2)} on the training rows, for the true coefficients: for
SNPs, the heritability. Its interval covers whether few features matter or many.
}
\usage{
explained_variance(object, level = 0.95)
}
\arguments{
  \item{object}{A fit of the gaussian family. Its unpenalised features and absorbed effects are
    covariates: they are taken out first, and count in neither variance.}
  \item{level}{The coverage.}
}
\details{
It runs a sampler, seeded by the fit's \code{random_state}, which
\code{predict(object, interval = "confidence", method = "average")} shares. Sampling weights are refused.
}
\value{A data frame of one row, whose attribute \code{guarantee} says what it assumes.}
\examples{
if (hdcs_available()) {
  fit <- hdcs(mpg ~ ., mtcars)
  print(explained_variance(fit))
  print(predict(fit, mtcars[1:3, ], interval = "confidence", method = "average"))
}
}
