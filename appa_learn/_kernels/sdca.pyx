"""Prox-SDCA (Shalev-Shwartz and Zhang, 2014), with the exact step on each row's duals."""

import numpy as np

from .losses cimport Loss, dual_step
from .rows cimport (
    Matrix,
    Point,
    Rows,
    column_stride,
    int64_t,
    look_ahead,
    plain_point,
    prefetch,
    row_after,
    row_axpy,
    row_dot,
)


def sdca_steps(
    Rows rows, Loss loss, const double[::1] y, const double[::1] weights, double smoothing,
    const double[:, ::1] anchor, const double[::1] metric, const double[::1] lower,
    const double[::1] upper, double[:, ::1] u, double[:, :] image, const int64_t[::1] order,
    int64_t[::1] moved=None, double precision=0.05,
):
    """Maximise the dual over each row of `order` in turn.

    `image` is the primal point before shrinking: a constant minus metric * A'(weights * u).
    `lower` and `upper` are the shrinking thresholds, or None. Rows whose duals change are listed
    in `moved`, if given. Returns a lower bound on the dual's rise, and the number of such rows.
    """
    cdef Matrix m = rows.matrix
    cdef Py_ssize_t width = loss.width, stride = column_stride(image), length = order.shape[0]
    cdef Py_ssize_t position, i, k, n_moved = 0
    cdef double[:, ::1] scratch = np.empty((3, width))
    cdef double* z = &scratch[0, 0]
    cdef double* before = &scratch[1, 0]
    cdef double norm = 0, q, change, squares, gain = 0
    cdef bint anchored = anchor is not None, listed = moved is not None
    cdef Point point = plain_point(NULL)
    point.metric = &metric[0]
    if lower is not None:
        point.lower, point.upper = &lower[0], &upper[0]

    with nogil:
        for position in range(length):
            i = look_ahead(&m, &order[0], position, length)
            prefetch(&y[i])
            prefetch(&weights[i])
            prefetch(&u[i, 0])
            i = order[position]
            for k in range(width):
                point.base = &image[0, k]
                z[k] = row_dot(&m, i, &point, stride, &norm if k == 0 else NULL)
                before[k] = u[i, k]
            q = weights[i] * norm + smoothing
            z[0] -= smoothing * (before[0] - (anchor[i, 0] if anchored else 0))
            dual_step(&loss, y[i], z, &u[i, 0], q, precision, &scratch[2, 0])

            squares = 0
            for k in range(width):
                change = u[i, k] - before[k]
                if change != 0:
                    squares += change * change
                    row_axpy(
                        &m, i, -weights[i] * change, point.metric, &image[0, k], stride,
                        row_after(&order[0], position, length),
                    )
            gain += 0.5 * weights[i] * (q + loss.modulus) * squares
            if listed:
                moved[n_moved] = i
            n_moved += squares != 0
    return gain, n_moved
