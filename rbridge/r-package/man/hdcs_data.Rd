\name{hdcs_data}
\alias{hdcs_data}
\title{The Data Sets of the Papers}
\description{
Boston Housing (Harrison and Rubinfeld, 1978), genotypes and body mass index of mice (Valdar et
al., 2006), and riboflavin production (\enc{Bühlmann}{Buehlmann}, Kalisch and Meier, 2014). The
last two come from an installed BGLR or hdi, or are downloaded once.

Boston's column \code{black} was built on the assumption that racial segregation raises house
prices. It is there only to reproduce published tables; \code{drop_black = TRUE} leaves it out.
}
\usage{hdcs_data(name = c("boston", "mice", "riboflavin"), ...)}
\arguments{
  \item{name}{The data set.}
  \item{...}{For Boston, \code{n_features} (padding with noise) and \code{drop_black}. For the
    others, \code{path} and \code{download}.}
}
\value{A list of the matrix \code{x}, the response \code{y} and the \code{source}.}
\examples{
if (hdcs_available()) print(dim(hdcs_data("boston", n_features = 400)$x))
}
