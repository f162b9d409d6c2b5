"""Dosages, against the same steps on a dense array."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from hdcs.solvers.storage import _dosages
from hdcs.solvers.storage._dosages import Dosages
from hdcs.solvers.storage._two_bits import Calls

KEYS = [slice(None), slice(2, 9), slice(None, None, -2), np.array([5, 0, 5, 6]), slice(0, 0)]


def drawn(n=23, p=11):
    """A block whose every third column holds hard calls, its values, and where they are filled."""
    rng = np.random.default_rng(0)
    codes, gaps = rng.integers(0, 32769, (p, n)), rng.random((p, n)) < 0.2
    codes[::3], fill = 16384 * rng.integers(0, 3, codes[::3].shape), rng.random(p)
    block = Dosages.of(np.where(gaps, 65535, codes).astype(np.uint16), fill)
    return block, np.where(gaps, fill[:, None], codes / 16384).T, gaps.T


@pytest.mark.parametrize("rows", KEYS)
@pytest.mark.parametrize("columns", KEYS)
def test_a_choice_is_that_of_the_dense_array(monkeypatch, rows, columns):
    monkeypatch.setattr(_dosages, "_STRIP", 50)
    whole, dense, gaps = drawn()
    block, dense, gaps = whole[rows, columns], dense[rows][:, columns], gaps[rows][:, columns]
    assert block.codes is whole.codes and block.shape == dense.shape
    assert np.asarray(block).T.flags.c_contiguous
    assert_array_equal(block, dense)
    assert_array_equal(pickle.loads(pickle.dumps(block)), dense)
    assert_array_equal(block.other_allele(), 2 - dense)
    assert_array_equal(block.filled_counts(), gaps.sum(axis=0))
    means = np.where(gaps, 0, dense).sum(axis=0) / np.maximum((~gaps).sum(axis=0), 1)
    filled = np.where(gaps, means.astype(np.float32), dense)
    assert_array_equal(block.with_means(block.filled_counts()), filled)


@pytest.mark.parametrize("n", [20, 21, 22, 23])
def test_hard_calls_are_set_apart_at_two_bits(n):
    block, dense, gaps = drawn(n)
    (hard, calls), (others, dosages) = block.apart()
    assert isinstance(calls, Calls) and list(hard) == [0, 3, 6, 9] and len(dosages.codes) == 7
    assert_array_equal(calls, dense[:, hard])
    assert_array_equal(calls.filled_counts(), gaps[:, hard].sum(axis=0))
    assert_array_equal(dosages, dense[:, others])


def test_a_pickle_holds_only_the_chosen_entries():
    block = drawn(400, 300)[0]
    assert len(pickle.dumps(block[:40, :])) < len(pickle.dumps(block)) / 8
