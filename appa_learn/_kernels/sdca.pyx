"""Prox-SDCA (Shalev-Shwartz and Zhang, 2014), with the exact step on each row's duals."""

import numpy as np

from .groups cimport CROSS_TERMS, GROUP, Group, crossing, group_axpy, group_margins, take_group
from .losses cimport Loss, dual_step
from .rows cimport (
    Matrix,
    Point,
    Rows,
    column_stride,
    common_axpy,
    int64_t,
    look_ahead,
    plain_point,
    prefetch,
    prefetch_columns,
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
    cdef Py_ssize_t width = loss.width, length = order.shape[0]
    cdef Py_ssize_t position = 0, i, k, member, earlier, n_moved = 0
    cdef double[:, ::1] scratch = np.empty((3, width))
    cdef double[:, ::1] dots = np.empty((width, GROUP)), factors = np.empty((width, GROUP))
    cdef double* z = &scratch[0, 0]
    cdef double* before = &scratch[1, 0]
    cdef double cross[CROSS_TERMS]
    cdef double q, change, squares, gain = 0, total
    cdef bint anchored = anchor is not None, listed = moved is not None
    # Without shrinking, a step changes later margins linearly, so rows can be read in groups.
    cdef bint grouped = lower is None and not m.sparse
    cdef Group group
    cdef Point point = plain_point(NULL)
    point.metric = &metric[0]
    # A long sparse run is bound by cache misses, which halve if a column's data is in one place.
    cdef bint packed = m.sparse and m.n_columns > 2 ** 13 and 32 * length > m.n_columns
    cdef double[:, :] result = image, together
    if packed:
        together = np.empty((image.shape[0], width + 1))
        image, point.metric, m.metric_stride = together[:, :width], &together[0, width], width + 1
        for i in range(image.shape[0]):
            together[i, width] = metric[i]
            for k in range(width):
                image[i, k] = result[i, k]
    cdef Py_ssize_t stride = column_stride(image)
    if lower is not None:
        point.lower, point.upper = &lower[0], &upper[0]

    with nogil:
        while position < length:
            take_group(&m, &order[0], position, length, &group)
            if not grouped:
                group.count = 1
            if packed:
                prefetch_columns(&m, group.rows[2], &image[0, 0], stride)
            for k in range(width):
                point.base = &image[0, k]
                group_margins(&m, &group, &point, stride, &dots[k, 0], cross if k == 0 else NULL)

            for member in range(group.count):
                i = look_ahead(&m, &order[0], position + member, length)
                prefetch(&y[i])
                prefetch(&weights[i])
                prefetch(&u[i, 0])
                i = group.rows[member]
                for k in range(width):
                    z[k], before[k] = dots[k, member], u[i, k]
                    for earlier in range(member):
                        z[k] += factors[k, earlier] * cross[crossing(member, earlier)]
                q = weights[i] * cross[crossing(member, member)] + smoothing
                z[0] -= smoothing * (before[0] - (anchor[i, 0] if anchored else 0))
                dual_step(&loss, y[i], z, &u[i, 0], q, precision, &scratch[2, 0])
                squares = 0
                for k in range(width):
                    change = u[i, k] - before[k]
                    squares += change * change
                    factors[k, member] = -weights[i] * change
                gain += 0.5 * weights[i] * (q + loss.modulus) * squares
                if listed:
                    moved[n_moved] = i
                n_moved += squares != 0

            for k in range(width):
                total = group_axpy(&m, &group, &factors[k, 0], point.metric, &image[0, k], stride)
                common_axpy(&m, total, point.metric, &image[0, k], stride)
            position += group.count
        if packed:
            for i in range(image.shape[0]):
                for k in range(width):
                    result[i, k] = image[i, k]
    return gain, n_moved
