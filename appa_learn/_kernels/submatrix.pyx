"""Scaled copies and Gram matrices of chosen rows and columns of the design.

`chosen` lists rows and `factors` scales them. `columns` lists columns, the intercept's last if
it is there, and `scales` scales them. `slots` gives a column's place in `columns`, or -1.
"""

from cython cimport floating

import numpy as np

from .rows cimport (
    Matrix,
    Rows,
    index_at,
    int32_t,
    int64_t,
    look_ahead,
    row_start,
    value_at,
)


cdef common_row(const Matrix* m, const int32_t[::1] slots, const double[::1] scales):
    """The common row on the chosen columns, scaled."""
    cdef double[::1] row = np.zeros(scales.shape[0])
    cdef Py_ssize_t c, slot
    for c in range(m.n_common):
        slot = slots[m.common_columns[c]]
        if slot >= 0:
            row[slot] = m.common_values[c] * scales[slot]
    return row.base


def gather(
    Rows rows, const int64_t[::1] chosen, const double[::1] factors, const int64_t[::1] columns,
    const int32_t[::1] slots, const double[::1] scales, floating[:, ::1] out, Py_ssize_t start,
    Py_ssize_t stop,
):
    """Write rows `start` to `stop` of the submatrix into the same rows of a dense array."""
    cdef Matrix m = rows.matrix
    cdef const double[::1] common = common_row(&m, slots, scales)
    cdef Py_ssize_t position, first, entry, slot, size = columns.shape[0]
    cdef Py_ssize_t n_stored = 0 if m.sparse else size - (slots[m.n_columns] >= 0)
    cdef double[::1] shift = np.zeros(size)
    cdef double factor
    cdef floating* target
    if m.shift != NULL:
        for slot in range(n_stored):
            shift[slot] = m.shift[columns[slot]]
    with nogil:
        for position in range(start, stop):
            first, factor = row_start(&m, chosen[position]), factors[position]
            target = &out[position, 0]
            if n_stored == m.n_columns:
                for slot in range(n_stored):
                    target[slot] = <floating> (
                        (value_at(&m, first + slot) - shift[slot]) * scales[slot] * factor
                    )
            else:
                for slot in range(n_stored):
                    target[slot] = <floating> (
                        (value_at(&m, first + columns[slot]) - shift[slot]) * scales[slot] * factor
                    )
            for slot in range(n_stored, size):
                target[slot] = <floating> (common[slot] * factor)
            if m.sparse:
                for entry in range(first, row_start(&m, chosen[position] + 1)):
                    slot = slots[index_at(&m, entry)]
                    if slot >= 0:
                        target[slot] = <floating> (
                            (value_at(&m, entry) * scales[slot] + common[slot]) * factor
                        )


def sparse_gram(
    Rows rows, const int64_t[::1] chosen, const double[::1] weights, const int32_t[::1] slots,
    const double[::1] scales, double[:, ::1] out, Py_ssize_t start, Py_ssize_t stop,
):
    """Add to `out` a matrix C such that C + C' is the weighted Gram matrix of the sparse rows."""
    cdef Matrix m = rows.matrix
    cdef const double[::1] common = common_row(&m, slots, scales)
    cdef Py_ssize_t size = scales.shape[0], position, i, entry, slot, a, b, count
    cdef int64_t[::1] places = np.empty(size + 1, dtype=np.int64)
    cdef double[::1] values = np.empty(size + 1), sums = np.zeros(size)
    cdef double total = 0, weighted
    cdef double* target
    with nogil:
        for position in range(start, stop):
            look_ahead(&m, &chosen[0], position, stop)
            i, count = chosen[position], 0
            for entry in range(row_start(&m, i), row_start(&m, i + 1)):
                slot = slots[index_at(&m, entry)]
                places[count], values[count] = slot, value_at(&m, entry)
                count += slot >= 0
            total += weights[position]
            for a in range(count):
                values[a] *= scales[places[a]]
                weighted, target = weights[position] * values[a], &out[places[a], 0]
                sums[places[a]] += weighted
                target[places[a]] += 0.5 * weighted * values[a]
                for b in range(a):
                    target[places[b]] += weighted * values[b]
        for a in range(size):
            if common[a] != 0:
                for b in range(size):
                    out[a, b] += common[a] * (sums[b] + 0.5 * total * common[b])


def sparse_columns(
    Rows rows, const int64_t[::1] chosen, const double[::1] factors, const int32_t[::1] slots,
    const double[::1] scales,
):
    """The submatrix of sparse rows in CSC form: float32 values, row indices and offsets."""
    cdef Matrix m = rows.matrix
    cdef const double[::1] common = common_row(&m, slots, scales)
    cdef Py_ssize_t size = scales.shape[0], n = chosen.shape[0], position, i, entry, slot, at
    # The first count is that of the entries in columns left out.
    cdef int64_t[::1] ends = np.zeros(size + 1, dtype=np.int64)
    with nogil:
        for position in range(n):
            i = chosen[position]
            for entry in range(row_start(&m, i), row_start(&m, i + 1)):
                ends[slots[index_at(&m, entry)] + 1] += 1
        ends[0] = 0
        for slot in range(size):
            ends[slot + 1] = ends[slot] + (n if common[slot] != 0 else ends[slot + 1])
    if max(ends[size], n) >= 2 ** 31 - 1:
        raise MemoryError("The working set's columns hold more than 2^31 entries.")
    offsets = np.array(ends, dtype=np.int32)
    # One spare entry takes the writes for columns left out, which saves a branch.
    cdef Py_ssize_t spare = ends[size]
    cdef float[::1] values = np.empty(spare + 1, dtype=np.float32)
    cdef int32_t[::1] indices = np.empty(spare + 1, dtype=np.int32)
    cdef int32_t[::1] cursors = np.concatenate(([spare], offsets[:size])).astype(np.int32)
    cdef double[::1] padded_scales = np.concatenate(([0.0], scales))
    cdef double[::1] padded_common = np.concatenate(([0.0], common))
    with nogil:
        for position in range(n):
            i = chosen[position]
            for entry in range(row_start(&m, i), row_start(&m, i + 1)):
                slot = slots[index_at(&m, entry)] + 1
                at = cursors[slot]
                values[at] = <float> (
                    (value_at(&m, entry) * padded_scales[slot] + padded_common[slot])
                    * factors[position]
                )
                indices[at] = <int32_t> position
                cursors[slot] += slot > 0
            for entry in range(m.n_common):
                slot = slots[m.common_columns[entry]]
                if slot >= 0 and common[slot] != 0 and cursors[slot + 1] == ends[slot] + position:
                    at = cursors[slot + 1]
                    values[at], indices[at] = <float> (common[slot] * factors[position]), position
                    cursors[slot + 1] += 1
    return values.base[:spare], indices.base[:spare], offsets
