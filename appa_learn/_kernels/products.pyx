"""Products with a range of the design's rows. Those that do two jobs read each row once."""

import numpy as np

from .losses cimport MULTINOMIAL, Loss, row_terms
from .rows cimport (
    Matrix,
    Point,
    Rows,
    column_stride,
    common_axpy,
    common_dot,
    int64_t,
    plain_point,
    row_after,
    row_dot,
    stored_axpy,
    stored_dot,
)


# The common row is the same for all rows, so a sweep reads it once and writes it once.
cdef struct Sweep:
    Py_ssize_t width
    Py_ssize_t stride
    Py_ssize_t class_stride
    const double* x
    double* out
    double* offsets  # the common row times x
    double* totals  # the factors sent to `out` so far


cdef Sweep begin_sweep(
    const Matrix* m, const double[:, :] x, double[:, :] out, double[:, ::1] scratch
):
    cdef const double[:, :] either = x
    cdef Sweep sweep
    cdef Py_ssize_t k
    if x is None:
        either = out
    sweep.width, sweep.stride = either.shape[1], column_stride(either)
    sweep.class_stride = either.strides[1] // <Py_ssize_t> sizeof(double)
    sweep.x = NULL if x is None else &x[0, 0]
    sweep.out = NULL if out is None else &out[0, 0]
    sweep.offsets, sweep.totals = &scratch[0, 0], &scratch[1, 0]
    if x is not None:
        for k in range(sweep.width):
            sweep.offsets[k] = common_dot(m, &x[0, k], sweep.stride)
    return sweep


cdef inline void read_margins(
    const Matrix* m, const Sweep* sweep, Py_ssize_t i, double* z
) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(sweep.width):
        z[k] = sweep.offsets[k] + stored_dot(m, i, sweep.x + k * sweep.class_stride, sweep.stride)


cdef inline void add_row(
    const Matrix* m, const Sweep* sweep, Py_ssize_t i, double weight, const double* u,
    Py_ssize_t next_row,
) noexcept nogil:
    cdef Py_ssize_t k
    cdef double factor
    for k in range(sweep.width):
        factor = weight * u[k]
        if factor != 0:
            sweep.totals[k] += factor
            stored_axpy(
                m, i, factor, NULL, sweep.out + k * sweep.class_stride, sweep.stride, next_row
            )


cdef inline void end_sweep(const Matrix* m, const Sweep* sweep) noexcept nogil:
    cdef Py_ssize_t k
    if sweep.out != NULL:
        for k in range(sweep.width):
            common_axpy(m, sweep.totals[k], NULL, sweep.out + k * sweep.class_stride, sweep.stride)


def multiply(
    Rows rows, const double[:, :] x, double[:, ::1] z, const double[::1] weights,
    const double[:, ::1] u, double[:, :] out, Py_ssize_t start, Py_ssize_t stop,
):
    """z = A x, unless x is None, and out += A'(weights * u), unless out is None."""
    cdef Matrix m = rows.matrix
    cdef double[:, ::1] scratch = np.zeros((2, u.shape[1] if x is None else x.shape[1]))
    cdef Sweep sweep = begin_sweep(&m, x, out, scratch)
    cdef bint weighted = weights is not None
    cdef Py_ssize_t i
    with nogil:
        for i in range(start, stop):
            if sweep.x != NULL:
                read_margins(&m, &sweep, i, &z[i, 0])
            if sweep.out != NULL:
                add_row(&m, &sweep, i, weights[i] if weighted else 1, &u[i, 0], i + 1)
        end_sweep(&m, &sweep)


def evaluate(
    Rows rows, Loss loss, const double[::1] y, const double[::1] weights, const double[:, :] x,
    double smoothing, const double[:, ::1] anchor, double[:, ::1] z, double[:, ::1] u,
    double[:, ::1] curvature, double[:, :] gradient, Py_ssize_t start, Py_ssize_t stop,
):
    """Fill margins, derivatives and curvatures at x, add to the gradient, return the loss."""
    cdef Matrix m = rows.matrix
    cdef double[:, ::1] scratch = np.zeros((2, loss.width))
    cdef Sweep sweep = begin_sweep(&m, x, gradient, scratch)
    cdef bint anchored = anchor is not None
    cdef Py_ssize_t i, first = start, last
    # Short rows go in groups, so that the processor overlaps their exponentials.
    cdef Py_ssize_t group = 64 if m.sparse or m.n_columns < 64 else 1
    cdef double total = 0
    with nogil:
        while first < stop:
            last = min(first + group, stop)
            for i in range(first, last):
                read_margins(&m, &sweep, i, &z[i, 0])
            for i in range(first, last):
                total += weights[i] * row_terms(
                    &loss, y[i], &z[i, 0], smoothing, anchor[i, 0] if anchored else 0,
                    &u[i, 0], &curvature[i, 0], True,
                )
            for i in range(first, last):
                add_row(&m, &sweep, i, weights[i], &u[i, 0], i + 1)
            first = last
        end_sweep(&m, &sweep)
    return total


def hessian_product(
    Rows rows, Loss loss, const int64_t[::1] chosen, const double[::1] weights,
    const double[:, ::1] curvature, const double[:, :] x, double[:, :] out, Py_ssize_t start,
    Py_ssize_t stop,
):
    """out += A' H A x over the rows `chosen[start:stop]`; weights and curvature go with them."""
    cdef Matrix m = rows.matrix
    cdef double[:, ::1] scratch = np.zeros((3, loss.width))
    cdef Sweep sweep = begin_sweep(&m, x, out, scratch)
    cdef double* z = &scratch[2, 0]
    cdef Py_ssize_t position, k
    cdef double mean
    with nogil:
        for position in range(start, stop):
            read_margins(&m, &sweep, chosen[position], z)
            mean = 0
            if loss.family == MULTINOMIAL:
                for k in range(loss.width):
                    mean += curvature[position, k] * z[k]
            for k in range(loss.width):
                z[k] = curvature[position, k] * (z[k] - mean)
            add_row(
                &m, &sweep, chosen[position], weights[position], z,
                row_after(&chosen[0], position, stop),
            )
        end_sweep(&m, &sweep)


def row_norms(
    Rows rows, const double[::1] metric, double[::1] out, Py_ssize_t start, Py_ssize_t stop
):
    """out[i] = sum_j metric[j] a_ij^2."""
    cdef Matrix m = rows.matrix
    cdef Point point = plain_point(&metric[0])
    cdef Py_ssize_t i
    point.metric = &metric[0]
    with nogil:
        for i in range(start, stop):
            row_dot(&m, i, &point, 1, &out[i])


def inner(const double[::1] a, const double[::1] b):
    """a . b. NumPy's dot would wake BLAS's threads, which then compete with ours."""
    cdef Py_ssize_t i, n = a.shape[0]
    cdef double even = 0, odd = 0
    with nogil:
        for i in range(n // 2):
            even += a[2 * i] * b[2 * i]
            odd += a[2 * i + 1] * b[2 * i + 1]
        if n % 2:
            even += a[n - 1] * b[n - 1]
    return even + odd
