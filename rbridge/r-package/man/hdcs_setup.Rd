\name{hdcs_setup}
\alias{hdcs_setup}
\alias{hdcs_available}
\title{Set Up the Python Side}
\description{
\code{hdcs_setup} installs the Python package into an environment of its own, under
\code{tools::R_user_dir("hdcs")}. Later sessions use it, unless \env{RETICULATE_PYTHON} names
another Python or one is already running. \code{hdcs_available} says whether the Python package
can be loaded.
}
\usage{
hdcs_setup(source, python = Sys.which("python3"))
hdcs_available()
}
\arguments{
  \item{source}{What pip should install: the repository's folder, a wheel, or a \code{git+} URL.}
  \item{python}{Python 3.11 or later, built with its shared library.}
}
\value{\code{hdcs_setup} returns the new Python's path, invisibly. \code{hdcs_available} returns
\code{TRUE} or \code{FALSE}.}
\examples{
\dontrun{hdcs_setup("path/to/hdcs")}
hdcs_available()
}
