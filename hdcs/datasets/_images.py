"""Carpentier's image experiment: two drawn images, and random Fourier measurements of them."""

from itertools import pairwise
from typing import Any

import numpy as np
from scipy import fft
from scipy.sparse.linalg import LinearOperator
from sklearn.utils import Bunch

from hdcs._help._complete import documented
from hdcs._inputs import _options
from hdcs._runtime import Floats


def _read_shape(shape: Any) -> tuple[int, int]:
    if np.shape(shape) != (2,):
        raise ValueError(f"shape must be a pair (height, width); got {shape!r}.")
    return _options.whole("height", shape[0], 4), _options.whole("width", shape[1], 4)


@documented
class SubsampledFourier(LinearOperator):
    """Real and imaginary parts of an image's Fourier transform, at random frequencies.

    It acts on the flattened image, and its entries have mean square 1.

    Parameters
    ----------
    image_shape : (height, width)
        The size of the image, in pixels.
    n_samples : int
        The number of real measurements.
    scramble : bool
        Give each pixel a random sign first. Without that, a smooth background hides in a few low
        frequencies, which a small sample misses, and no method can bound it.

    Examples
    --------
    >>> SubsampledFourier((20, 30), 50).shape
    (50, 600)
    """

    def __init__(
        self, image_shape: Any, n_samples: int, *, scramble: bool = True, random_state: Any = 0
    ) -> None:
        self.image_shape = height, width = _read_shape(image_shape)
        n, inner = _options.whole("n_samples", n_samples, 1), (width - 1) // 2
        if n > 2 * height * inner:
            raise ValueError(
                f"n_samples is {n}, but there are {2 * height * inner} to choose from."
            )
        super().__init__(np.dtype(float), (n, height * width))
        rng = _options.generator(random_state)
        # Only the inner columns of the half spectrum are free of conjugate pairs.
        row, place = np.divmod(np.sort(rng.choice(2 * height * inner, n, replace=False)), 2 * inner)
        self._places = row * 2 * (width // 2 + 1) + 2 + place
        self._signs = np.ones(height * width, np.int8)
        if _options.flag("scramble", scramble):
            self._signs -= 2 * rng.integers(2, size=height * width, dtype=np.int8)

    def _matvec(self, image: Floats) -> Floats:
        pixels = (image.ravel() * self._signs).astype(float, copy=False).reshape(self.image_shape)
        return np.sqrt(2) * fft.rfft2(pixels, workers=-1).view(float).ravel()[self._places]

    def _rmatvec(self, values: Floats) -> Floats:
        height, width = self.image_shape
        spectrum = np.zeros((height, width // 2 + 1), complex)
        spectrum.view(float).ravel()[self._places] = values.ravel() / np.sqrt(2)
        return (
            fft.irfft2(spectrum, self.image_shape, norm="forward", workers=-1).ravel() * self._signs
        )


def _cathedral(height: int, width: int) -> Floats:
    """A line drawing, one pixel thick: 1 on the ink."""
    turn = np.linspace(0, 2 * np.pi, 49)
    strokes = [
        np.array([(0.2, 0.1), (0.2, 0.62), (0.28, 0.9), (0.36, 0.62), (0.36, 0.52), (0.5, 0.66)]),
        np.array([(0.2, 0.1), (0.5, 0.1)]),
        np.array([(0.45, 0.1), (0.45, 0.22), (0.47, 0.27), (0.5, 0.3)]),
    ]
    strokes += [stroke * (-1, 1) + (1, 0) for stroke in strokes]
    strokes.append(
        (0.5, 0.44) + 0.055 * np.column_stack([np.cos(turn), np.sin(turn) * width / height])
    )
    image = np.zeros((height, width))
    for stroke in strokes:
        corners = np.clip(stroke, 0, 1) * (width - 1, height - 1)
        for start, stop in pairwise(corners):
            x, y = (
                np.linspace(start, stop, int(np.abs(stop - start).max()) + 2).round().astype(int).T
            )
            image[height - 1 - y, x] = 1.0
    return image


def _cloud(height: int, width: int) -> Floats:
    y, x = np.ogrid[0 : 1 : height * 1j, 0 : 1 : width * 1j]
    puffs = [(0.2, 0.25, 0.16), (0.42, 0.18, 0.13), (0.62, 0.3, 0.18), (0.85, 0.2, 0.12)]
    return np.sum(
        [np.exp(-(((x - a) / r) ** 2)) * np.exp(-(((y - b) / r) ** 2)) for a, b, r in puffs], axis=0
    )


@documented
def make_image(
    shape: tuple[int, int] = (2400, 3000),
    *,
    background: bool = False,
    rate: float = 0.05,
    sigma: float = 1.0,
    random_state: Any = 0,
) -> Bunch:
    """Simulate a drawing of a cathedral, measured at random frequencies.

    It follows Section 6.2 of Carpentier. The paper under the drawing has a faint grain, so
    the image is only approximately sparse.

    Parameters
    ----------
    shape : (height, width)
        The size of the image, in pixels.
    background : bool
        Whether to add a cloud with 5% of the drawing's energy, spread over far too many
        pixels to be recovered.
    rate : float
        The number of measurements per pixel. Small images need a higher one, as their lines
        take up more of them.
    sigma : float
        The noise's standard deviation.

    Returns
    -------
    Bunch
        ``data`` (a `SubsampledFourier`), ``target``, ``image``, ``coef`` (the flattened
        image) and ``sigma``.

    References
    ----------
    Carpentier

    Examples
    --------
    >>> make_image((60, 80), rate=0.5).data.shape
    (2400, 4800)
    """
    height, width = _read_shape(shape)
    rng, sigma = _options.generator(random_state), _options.number("sigma", sigma, closed=True)
    n = round(_options.number("rate", rate, 0, 1) * height * width)
    operator, image = SubsampledFourier(shape, n, random_state=rng), _cathedral(height, width)
    if _options.flag("background", background):
        cloud = _cloud(height, width)
        image += cloud * np.sqrt(0.05 * image.sum() / np.sum(cloud**2))
    image += rng.random(image.shape) / np.sqrt(image.size)
    target = operator.matvec(image.ravel()) + sigma * rng.standard_normal(n)
    return Bunch(data=operator, target=target, image=image, coef=image.ravel(), sigma=sigma)
