\name{hdcs_setup}
\alias{hdcs_setup}
\alias{hdcs_available}
\title{Set Up the Python Side}
\description{
\code{hdcs_setup} installs the Python package into an environment of its own, under
\code{tools::R_user_dir("hdcs")}. Each setup builds it afresh; one that fails leaves things as they
were. Later sessions use it, unless another Python is running or was chosen, as with
\env{RETICULATE_PYTHON} or \code{reticulate::use_virtualenv}.

\code{hdcs_available} says whether the Python package
can be loaded.
}
\usage{
hdcs_setup(source, python = Sys.which("python3"))
hdcs_available()
}
\arguments{
  \item{source}{What pip should install: the repository's folder, a wheel, or a \code{git+} URL.}
  \item{python}{Python 3.11 or later, built with its shared library. If it is not given, \code{python3},
    \code{python} and \code{py} are tried in turn.}
}
\value{\code{hdcs_setup} returns the new Python's path, invisibly. \code{hdcs_available} returns
\code{TRUE} or \code{FALSE}.}
\examples{
\dontrun{hdcs_setup("path/to/hdcs")}
hdcs_available()
}
