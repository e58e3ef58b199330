"""Replacing many series by fewer rows that have the same likelihood, at any values of the parameters.

The series are held in a table, one after another, with a list of their lengths. A row of the table has a
time, a known variance, a weight and then the data. Where rows share their covariance matrix, only the sums of
products of their data matter. They are pooled: replaced by a few artificial rows with the same sums. The
weight of an artificial row is the number of real ones that it stands for in log det Sigma.
"""

from __future__ import annotations

import itertools

import numpy as np

from symdesign.numerics.compiled import FloatArray
from symdesign.numerics.tolerances import DEPENDENT
from symdesign.process.arrays import Indices

# The columns of the table. The data take all from `DATA` on.
TIME, KNOWN_VARIANCE, WEIGHT, DATA = range(4)


def pool_shared_times(table: FloatArray, lengths: Indices) -> tuple[FloatArray, Indices]:
    """Replace the series that share their times by as few as give the same sums of products.

    If the rows of D hold the data of these series, the rows of diag(S) V' from its singular value
    decomposition have the same D'D. For an f of time alone, they are at most one more than the times.
    """
    ends = np.cumsum(lengths)
    # A series is known by the bytes of its times and known variances, which determine its matrix.
    keys = table[:, :WEIGHT].tobytes()
    key_size = len(keys) // len(table)
    starts_by_times: dict[bytes, list[int]] = {}
    for start, stop in itertools.pairwise([0, *ends.tolist()]):
        starts_by_times.setdefault(keys[start * key_size : stop * key_size], []).append(start)

    is_kept = np.ones(len(table), dtype=bool)
    pooled_tables, pooled_lengths = [], []
    for key, starts in starts_by_times.items():
        length = len(key) // key_size
        if len(starts) <= length + 1:  # Pooling might leave as many.
            continue
        rows = np.add.outer(starts, np.arange(length))  # by series and position
        D = table[rows, DATA:].reshape(len(starts), -1)
        _, S, Vt = np.linalg.svd(np.linalg.qr(D, mode="r"), full_matrices=False)
        rank = max(int(np.count_nonzero(DEPENDENT * S[0] < S)), 1)
        pooled = table[rows[:rank].ravel()]
        pooled[:, WEIGHT] = len(starts) / rank
        pooled[:, DATA:] = (S[:rank, None] * Vt[:rank]).reshape(rank * length, -1)
        pooled_tables.append(pooled)
        pooled_lengths += [length] * rank
        is_kept[rows] = False
    kept_lengths = lengths[is_kept[ends - 1]]
    all_lengths = np.array([*kept_lengths.tolist(), *pooled_lengths])
    return np.vstack([table[is_kept], *pooled_tables]), all_lengths


def pool_white_noise(table: FloatArray, lengths: Indices, effect_count: int) -> tuple[FloatArray, Indices]:
    """Shorten series of random effects and white noise to one row for each effect.

    The data begin with a column for each effect, which make up Z. White noise stays white under a rotation,
    so a series may be replaced by the R of its data's QR decomposition. Below its first rows Z is then zero,
    and those rows of all series are pooled. This does the work of Woodbury's identity, once for all values of
    the parameters. The times lose their meaning.
    """
    starts = np.cumsum(lengths) - lengths
    is_short = lengths <= effect_count  # Such a series stays as it is.
    tables = [table[np.repeat(is_short, lengths)]]
    noise_rows = []
    noise_count = 0.0
    for length in np.unique(lengths[~is_short]):
        series = table[np.add.outer(starts[lengths == length], np.arange(length))]
        R = np.asarray(np.linalg.qr(series[:, :, DATA:], mode="r"))
        shortened = np.concatenate([series[:, :effect_count, :DATA], R[:, :effect_count]], axis=2)
        tables.append(shortened.reshape(-1, table.shape[1]))
        noise_rows.append(R[:, effect_count:].reshape(-1, R.shape[2]))
        noise_count += series[:, effect_count:, WEIGHT].sum()
    if not noise_rows:
        return table, lengths

    # Each row that is left of the noise becomes a series of its own, with no effects.
    noise = np.linalg.qr(np.vstack(noise_rows)[:, effect_count:], mode="r")
    pooled = np.zeros((len(noise), table.shape[1]))
    pooled[:, WEIGHT] = noise_count / len(noise)
    pooled[:, DATA + effect_count :] = noise
    shortened_lengths = np.full(np.count_nonzero(~is_short), effect_count)
    new_lengths = [lengths[is_short], shortened_lengths, np.ones(len(noise), dtype=int)]
    return np.vstack([*tables, pooled]), np.concatenate(new_lengths)
