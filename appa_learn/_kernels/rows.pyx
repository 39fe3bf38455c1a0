"""A typed view of a dense or CSR matrix, and the statistics of its columns."""

import os

import numpy as np

from .groups cimport CROSS_TERMS, GROUP, Group, crossing, take_group


cdef extern from "dense.h" nogil:
    bint cpu_has_avx2()
    const DenseOps* dense_ops(bint single, bint avx2)


cdef const void* address(array):
    return <const void*> <size_t> array.__array_interface__["data"][0]


cdef class Rows:
    """The rows of `X - shift`, followed by a column of ones if `intercept`, of zeros if not.

    `values` is a C-ordered matrix, or with `indices` and `offsets` the arrays of a CSR matrix.
    """

    def __init__(self, shape, values, indices=None, offsets=None, shift=None, intercept=False):
        cdef Matrix* m = &self.matrix
        m.n_rows, m.n_columns = shape
        if values.dtype != np.float32 and values.dtype != np.float64:
            raise ValueError(f"The kernels need float32 or float64 entries, not {values.dtype}.")
        m.sparse = indices is not None
        m.single = values.dtype == np.float32
        m.values = address(values)
        if m.sparse:
            m.wide = indices.dtype == np.int64
            m.indices, m.offsets = address(indices), address(offsets)

        common = np.empty(0, dtype=np.int64)
        common_values = np.empty(0)
        if shift is not None and shift.any():
            m.shift = <const double*> address(shift)
            if m.sparse:
                common = np.flatnonzero(shift).astype(np.int64)
                common_values = -shift[common]
        if intercept:
            common = np.concatenate((common, (m.n_columns,)))
            common_values = np.concatenate((common_values, (1.0,)))
        m.n_common = len(common)
        m.common_columns = <const int64_t*> address(common)
        m.common_values = <const double*> address(common_values)

        self.avx2 = cpu_has_avx2() and os.environ.get("APPA_LEARN_PORTABLE") != "1"
        m.dense = dense_ops(m.single, self.avx2)
        self.arrays = (values, indices, offsets, shift, common, common_values)


def add_moments(
    Rows rows, const double[::1] weights, double[:, ::1] moments, Py_ssize_t start, Py_ssize_t stop
):
    """Add the weighted sums of a dense matrix's entries and of their squares to two rows."""
    cdef Matrix m = rows.matrix
    cdef Py_ssize_t k
    cdef Group group
    cdef double shares[GROUP]
    cdef double[::1] zeros
    if m.shift == NULL:
        zeros = np.zeros(m.n_columns)
        m.shift = &zeros[0]
    with nogil:
        while start < stop:
            take_group(&m, NULL, start, stop, &group)
            for k in range(GROUP):
                shares[k] = weights[group.rows[k]] if k < group.count else 0
            m.dense.group_moments(
                group.addresses, m.shift, shares, &moments[0, 0], &moments[1, 0], m.n_columns
            )
            start += GROUP


def row_moments(
    Rows rows, const double[::1] weights, double[:, ::1] moments, Py_ssize_t start, Py_ssize_t stop
):
    """As `add_moments`, for a transposed matrix: `weights` go with the columns."""
    cdef Matrix m = rows.matrix
    cdef Py_ssize_t k
    cdef Group group
    cdef double dots[GROUP]
    cdef double cross[CROSS_TERMS]
    with nogil:
        while start < stop:
            take_group(&m, NULL, start, stop, &group)
            m.dense.group_dot(
                group.addresses, NULL, &weights[0], &weights[0], m.n_columns, dots, cross
            )
            for k in range(group.count):
                moments[0, start + k], moments[1, start + k] = dots[k], cross[crossing(k, k)]
            start += GROUP


def sparse_moments(Rows rows, const double[::1] weights, double[:, ::1] moments):
    """Fill, for each column: the weighted sums of entries, of squares and of presence.

    The fourth number of a column is scratch space. Returns "range" at an index out of range,
    "duplicates" if a row stores a column twice, and "" otherwise.
    """
    cdef Matrix m = rows.matrix
    cdef Py_ssize_t i, j, entry
    cdef bint duplicates = False, in_range = True
    cdef double value, weight
    cdef double* column
    with nogil:
        for i in range(m.n_rows):
            weight = weights[i]
            for entry in range(row_start(&m, i), row_start(&m, i + 1)):
                j, value = index_at(&m, entry), value_at(&m, entry)
                if <size_t> j >= <size_t> m.n_columns:
                    in_range = False
                    break
                column = &moments[j, 0]
                column[0] += weight * value
                column[1] += weight * value * value
                column[2] += weight
                duplicates |= column[3] == i + 1
                column[3] = i + 1
    return "range" if not in_range else "duplicates" if duplicates else ""
