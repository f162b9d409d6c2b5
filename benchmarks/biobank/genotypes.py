"""Simulated PLINK files and traits."""

from pathlib import Path

import numpy as np

import hdcs


def write_bed(prefix, n, p, linkage=0.0, seed=0):
    """Frequencies are uniform from 0.01 to 0.5, and 0.4% of the calls are missing. On each of a
    sample's two haplotypes, a variant keeps its neighbour's rank with the chance ``linkage``."""
    rng, prefix, ranks = np.random.default_rng(seed), Path(prefix), np.zeros((2, n), np.float32)
    lines = (f"{i} {i} 0 0 {1 + i % 2} -9\n" for i in range(n))
    prefix.with_suffix(".fam").write_text("".join(lines))
    lines = (f"{1 + 20 * j // p} s{j} 0 {1 + j} A C\n" for j in range(p))
    prefix.with_suffix(".bim").write_text("".join(lines))
    with prefix.with_suffix(".bed").open("wb") as bed:
        bed.write(bytes([108, 27, 1]))
        for j, frequency in enumerate(rng.uniform(0.01, 0.5, p)):
            fresh = rng.random((2, n), np.float32)
            kept = linkage and j % 100 and rng.random((2, n), np.float32) < linkage
            ranks = np.where(kept, ranks, fresh)
            codes = np.array([3, 2, 0], np.uint8)[(ranks < frequency).sum(axis=0, dtype=np.uint8)]
            codes[rng.integers(n, size=n // 250)] = 1
            codes = np.pad(codes, (0, -n % 4))
            bed.write((codes[::4] | codes[1::4] << 2 | codes[2::4] << 4 | codes[3::4] << 6).data)
    return prefix


def trait(prefix, effects, heritability, seed=1):
    """A trait with normal effects on evenly spaced variants, and those variants' names."""
    rng, X = np.random.default_rng(seed), hdcs.datasets.open_plink(prefix).data
    planted, signal = X.columns[:: X.shape[1] // effects][:effects], np.zeros(len(X))
    for name, size in zip(planted, rng.standard_normal(effects), strict=True):
        counts = X[name].to_numpy()
        signal += size * (counts - counts.mean()) / counts.std()
    signal *= np.sqrt(heritability) / signal.std()
    return signal + np.sqrt(1 - heritability) * rng.standard_normal(len(X)), planted
