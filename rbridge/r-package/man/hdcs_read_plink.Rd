\name{hdcs_read_plink}
\alias{hdcs_read_plink}
\alias{hdcs_open_plink}
\title{Read Genotypes from PLINK Files}
\description{
Reads PLINK 1's \file{.bed}, \file{.bim} and \file{.fam} files, or PLINK 2's \file{.pgen},
\file{.pvar} and \file{.psam} files with their dosages, and matches phenotypes to the samples by id.
\code{hdcs_read_plink} returns a matrix. \code{hdcs_open_plink} leaves the genotypes outside R, at two
bits each, or two bytes for a dosage. The Python package needs its extra \code{plink} for the first,
and for any \file{.pgen} file.
}
\usage{
hdcs_read_plink(prefix, missing = c("raise", "mean"), phenotypes = NULL,
                phenotype_id = NULL, zero = NULL)
hdcs_open_plink(prefix, phenotypes = NULL, covariates = NULL,
                missing = c("mean", "raise"), phenotype_id = NULL, zero = NULL,
                scheduler = NULL)
}
\arguments{
  \item{prefix}{The path of the three files, with or without one of their suffixes. Where both kinds
    have that name, the \file{.bed} file is read unless it ends in \file{.pgen}.
    \code{hdcs_open_plink} also takes one for each chromosome, all with the same samples.}
  \item{covariates}{Names of columns of the phenotypes or the samples, to put after the variants; or a
    data frame or a file of their own, of which every column is used. Text
    becomes an indicator for each level but the first.}
  \item{missing}{Refuse missing genotypes, or fill in their variant's mean. A variant with no calls
    then becomes a column of zeros, with a warning.}
  \item{phenotypes}{A data frame, or the path of a text table, which may be compressed, with FID and IID or with one id
    column. Row names may be the ids. -9 is missing.}
  \item{phenotype_id}{The name of the id column, or of the FID and IID columns, if their names or
    their leading place do not tell.}
  \item{zero}{What 0 means in a file's column of only 0, 1 and 2: \code{"missing"} or
    \code{"value"}. PLINK reads such a column as controls (1) and cases (2), with 0 for unknown. So
    does the default, which warns, since the column may be a count.}
  \item{scheduler}{The address of a Dask scheduler, whose workers then hold the genotypes and do the
    passes over them. They need the Python package, and must see the files at the same path. A saved
    fit whose cluster is gone reads the files itself, with a warning.}
}
\details{
A sample's id is its IID. If IIDs repeat, it is \code{FID_IID}, or the FID if all IIDs are the same.
A variant named \code{.} is labelled \code{chr:position}, and the repeats of a label get \code{_2},
\code{_3} and so on.

In PLINK 2's files, allele 1 is ALT and allele 2 is REF. Multiallelic variants and a \file{.pvar.zst}
file are refused, with the \command{plink2} command that mends them.
}
\value{
A list.
  \item{x}{Counts of allele 1, samples by variants: an integer matrix. If any are dosages or were
    filled in, it is a double matrix, and its attribute \code{imputed} says how many were filled. From \code{hdcs_open_plink} it only
    refers to the files, as does any fit to it, so they must stay as they are. \code{\link{hdcs}} and
    \code{predict} take it; choose from it with \code{x[i, j]}, and copy it with \code{as.matrix}.
    By its attribute \code{alleles}, \code{predict} matches another file's alleles to the fit's. A matrix
    loses that when it is subsetted. As in PLINK, a variant with a negative position is left out, and a
    male's heterozygous call on X or Y is missing.}
  \item{covariates}{From \code{hdcs_open_plink}, the names of the columns that are not variants.}
  \item{map}{Each variant's \code{chr}, \code{name}, \code{cm}, \code{position}, \code{allele1} and
    \code{allele2}.}
  \item{samples}{Each sample's \code{fid}, \code{iid}, \code{father}, \code{mother}, \code{sex} and
    \code{phenotype}, and any further ones as \code{phenotype2} and so on, or under their names in a
    \file{.psam} file.}
  \item{phenotypes}{One row for each row of \code{x}, with \code{NA} for samples without an entry;
    or \code{NULL}.}
  \item{source}{The path of the \file{.bed} or \file{.pgen} file.}
}
\examples{
if (hdcs_available() && reticulate::py_module_available("bed_reader")) {
  prefix <- tempfile()
  writeLines(c("f1 ann 0 0 2 -9", "f2 bo 0 0 1 -9"), paste0(prefix, ".fam"))
  writeLines(c("1 rs1 0 100 A G", "1 rs2 0 200 C T"), paste0(prefix, ".bim"))
  writeBin(as.raw(c(0x6c, 0x1b, 0x01, 0x03, 0x0e)), paste0(prefix, ".bed"))
  hdcs_read_plink(prefix, phenotypes = data.frame(id = c("bo", "ann"), height = c(180, 165)))
}
}
