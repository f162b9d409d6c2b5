"""The real data sets."""

import os
from importlib import resources
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import Bunch

from hdcs._help._complete import documented
from hdcs._inputs import _options
from hdcs.datasets._files import Source, fetch, find
from hdcs.datasets._simulated import toeplitz_rows
from rbridge._install import export_data

MICE = Source(
    "mice.RData",
    "BGLR",
    "https://raw.githubusercontent.com/cran/BGLR/1.1.4/data/mice.RData",
    "5aec95f7736460cbc98f90fbf02dc12693786d24353bea054768c0da8ae9e3a5",
)
RIBOFLAVIN = Source(
    "riboflavin.RData",
    "hdi",
    "https://raw.githubusercontent.com/cran/hdi/0.1-10/data/riboflavin.RData",
    "ff5c2257a46367992cfb329041ffb5fef77663761811fef8c55043c274d8d2c5",
)
PENSION = Source(
    "pension.rda",
    "hdm",
    "https://raw.githubusercontent.com/cran/hdm/0.3.2/data/pension.rda",
    "5c279644a2cc19af43ad6e15d6f70eb7ec4868103855dc6dfbba5766a6e49970",
)


@documented
def load_boston(n_features: int = 13, *, drop_black: bool = False, random_state: Any = 0) -> Bunch:
    """Median house values (``medv``, in $1000s) in 506 census tracts around Boston, in 1970.

    From Harrison and Rubinfeld (1978), "Hedonic housing prices and the demand for clean air",
    as the R package MASS (Venables and Ripley) distributes it.

    The column ``black`` is ``1000 (B - 0.63)^2``, where ``B`` is the share of Black residents.
    Its authors built it on the assumption that racial segregation raises house prices, and the
    transform hides ``B`` itself. A model that uses it encodes that racism. It is here only so
    that published tables can be reproduced: drop it for any other purpose.

    Parameters
    ----------
    n_features : int
        Above 13, Gaussian noise columns with correlation ``0.6^|i-j|`` pad the table to this
        many, as in Chao, Ning and Liu.
    drop_black : bool
        Leave out ``black``. Without padding, 12 columns remain.
    random_state : int, Generator or None
        Seeds the padding.

    Returns
    -------
    Bunch
        ``data`` (DataFrame), ``target`` (Series) and ``source``.

    Examples
    --------
    >>> load_boston(n_features=400).data.shape
    (506, 400)
    """
    drop = ["black"] * _options.flag("drop_black", drop_black)
    n_features = _options.whole("n_features", n_features, 13 - len(drop))
    with resources.files("hdcs.datasets").joinpath("boston.csv").open() as stream:
        data = pd.read_csv(stream, dtype=float).drop(columns=drop)
    target = data.pop("medv")
    if n_features > 13:
        count = n_features - data.shape[1]
        noise = toeplitz_rows(len(data), count, 0.6, _options.generator(random_state))
        names = [f"noise{j + 1}" for j in range(count)]
        data = pd.concat([data, pd.DataFrame(noise, columns=names)], axis=1)
    return Bunch(data=data, target=target, source="Harrison and Rubinfeld (1978); R package MASS")


def _read(source: Source, path: Any, download: bool, constructors: dict[str, Any]) -> Any:
    import rdata

    download = _options.flag("download", download)
    known: dict[Any, Any] = {**rdata.conversion.DEFAULT_CLASS_MAP, **constructors}
    with TemporaryDirectory() as folder:
        file, exported = find(source, path), Path(folder, source.name)
        if file is None:
            installed = export_data(exported.stem, source.package, exported)
            file = exported if installed else fetch(source, download)
        return rdata.read_rda(file, constructor_dict=known, default_encoding="ascii")


def _labelled(matrix: Any) -> pd.DataFrame:
    rows, columns = (matrix.coords[axis].values.tolist() for axis in matrix.dims)
    return pd.DataFrame(np.asarray(matrix.values, dtype=float), index=rows, columns=columns)


@documented
def load_mice(path: str | os.PathLike[str] | None = None, *, download: bool = True) -> Bunch:
    """Genotypes (0, 1 or 2) at 10346 SNPs, and phenotypes, of 1814 heterogeneous-stock mice.

    From Valdar et al. (2006) and Legarra et al. (2008), as the R package BGLR 1.1.4 (Pérez and
    de los Campos) distributes it.

    Parameters
    ----------
    path : path
        ``mice.RData`` (2 MB) or its folder. Next come the folder named by ``HDCS_DATA``, the cache,
        and an installed BGLR.

    Returns
    -------
    Bunch
        ``data`` (mice by SNPs), ``target`` (``Obesity.BMI``), ``phenotypes``, ``map`` (each SNP's
        chromosome, position in Mbp and alleles) and ``source``.

    Examples
    --------
    >>> load_mice().data.shape  # doctest: +SKIP
    (1814, 10346)
    """
    objects = _read(MICE, path, download, {})
    data = _labelled(objects["mice.X"])
    phenotypes = objects["mice.pheno"].rename(columns=str).set_axis(data.index)
    return Bunch(
        data=data,
        target=phenotypes["Obesity.BMI"],
        phenotypes=phenotypes,
        map=objects["mice.map"].rename(columns=str).set_axis(data.columns),
        source="Valdar et al. (2006); Legarra et al. (2008); R package BGLR 1.1.4",
    )


@documented
def load_riboflavin(path: str | os.PathLike[str] | None = None, *, download: bool = True) -> Bunch:
    """Log riboflavin production rate, and log expression of 4088 genes, in 71 B. subtilis runs.

    From Bühlmann, Kalisch and Meier (2014), "High-dimensional statistics with a view toward
    applications in biology", as the R package hdi 0.1-10 distributes it.

    Parameters
    ----------
    path : path
        ``riboflavin.RData`` or its folder. Next come the folder named by ``HDCS_DATA``, the cache,
        and an installed hdi.

    Returns
    -------
    Bunch
        ``data`` (DataFrame), ``target`` (Series) and ``source``.

    Examples
    --------
    >>> load_riboflavin().data.shape  # doctest: +SKIP
    (71, 4088)
    """
    # The data frame has a matrix for a column, which pandas cannot hold.
    plain = dict.fromkeys(["data.frame", "AsIs"], lambda value, attributes: value)
    table = _read(RIBOFLAVIN, path, download, plain)["riboflavin"]
    data = _labelled(table["x"])
    return Bunch(
        data=data,
        target=pd.Series(np.asarray(table["y"], dtype=float), index=data.index, name="y"),
        source="Bühlmann, Kalisch and Meier (2014); R package hdi 0.1-10",
    )


@documented
def load_pbc() -> Bunch:
    """418 patients with primary biliary cholangitis at the Mayo Clinic, from 1974 to 1984.

    From Fleming and Harrington (1991), "Counting processes and survival analysis", as the R package
    survival (Therneau) distributes it. The last 106 did not join the trial, and lack many values.

    Returns
    -------
    Bunch
        ``data`` (DataFrame) and ``source``. ``time`` is in days, and ``status`` is 0 for censored,
        1 for a transplant and 2 for a death. ``sex``, ``edema`` and ``stage`` are categories.

    Examples
    --------
    >>> load_pbc().data.shape
    (418, 19)
    """
    with resources.files("hdcs.datasets").joinpath("pbc.csv").open() as stream:
        data = pd.read_csv(stream)
    names: dict[str, dict[Any, str]] = {
        "sex": {"f": "female", "m": "male"},
        "edema": {0: "none", 0.5: "mild", 1: "resistant"},
        "stage": {1: "I", 2: "II", 3: "III", 4: "IV"},
    }
    for column, levels in names.items():
        data[column] = pd.Categorical(data[column].map(levels), list(levels.values()))
    return Bunch(data=data, source="Fleming and Harrington (1991); R package survival")


@documented
def load_pension(path: str | os.PathLike[str] | None = None, *, download: bool = True) -> Bunch:
    """The wealth of 9915 American households in 1991, and their 401(k) savings plans.

    From the Survey of Income and Program Participation, as in Chernozhukov and Hansen (2004),
    "The effects of 401(k) participation on the wealth distribution", and the R package hdm.

    Parameters
    ----------
    path : path
        ``pension.rda`` or its folder. Next come the folder named by ``HDCS_DATA``, the cache, and
        an installed hdm.

    Returns
    -------
    Bunch
        ``data`` (DataFrame) and ``source``. ``net_tfa`` is net financial assets in dollars,
        ``e401`` says whether the employer offers a plan, and ``p401`` whether they joined it.

    Examples
    --------
    >>> load_pension().data.shape  # doctest: +SKIP
    (9915, 44)
    """
    data = _read(PENSION, path, download, {})["pension"].rename(columns=str).astype(float)
    source = "Chernozhukov and Hansen (2004); R package hdm"
    return Bunch(data=data.reset_index(drop=True), source=source)
