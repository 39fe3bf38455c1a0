"""Prox-SDCA (Shalev-Shwartz and Zhang, 2014), with the exact step on each row's duals."""

import numpy as np

from .groups cimport CROSS_TERMS, GROUP, Group, crossing, group_axpy, group_margins, take_group
from .losses cimport Loss, dual_step
from .rows cimport (
    Matrix,
    Point,
    Rows,
    common_axpy,
    index_at,
    int64_t,
    look_ahead,
    plain_point,
    prefetch,
    row_start,
)
from .strides cimport column_stride


# Up to about this many columns, the image and the metric stay in the second cache level.
cdef enum:
    CACHED_COLUMNS = 30000


cdef struct Job:
    const double* y
    const double* weights
    const double* anchor  # or NULL
    const int64_t* order
    int64_t* moved  # or NULL
    double* u
    double* image
    double* scratch  # 2 GROUP + 3 numbers for each class
    Py_ssize_t length
    Py_ssize_t stride
    Py_ssize_t class_stride
    double smoothing
    double precision


# The loop is compiled twice. Knowing that rows are sparse and have one margin, as with text,
# the compiler removes most of the work that surrounds such short rows.
cdef struct AnyRows:
    char unused

cdef struct SparseScalarRows:
    char unused

ctypedef fused Shape:
    AnyRows
    SparseScalarRows


cdef inline void prefetch_columns(
    const Matrix* m, Py_ssize_t i, const double* image, Py_ssize_t stride, const double* metric
) noexcept nogil:
    cdef Py_ssize_t entry, j
    for entry in range(row_start(m, i), row_start(m, i + 1)):
        j = index_at(m, entry)
        prefetch(image + j * stride)
        prefetch(metric + j)


cdef (double, Py_ssize_t) visit_rows(
    Shape* _shape, const Matrix* matrix, Loss loss, Point point, Job job
) noexcept nogil:
    cdef Matrix m = matrix[0]
    cdef double few[2 * GROUP + 3]
    point.extra = NULL
    if Shape is SparseScalarRows:
        m.sparse, loss.width, job.stride, job.scratch = True, 1, 1, few
    cdef Py_ssize_t width = loss.width, position = 0, i, k, member, earlier, n_moved = 0
    cdef double* z = job.scratch
    cdef double* before = z + width
    cdef double* dots = z + 3 * width
    cdef double* factors = dots + GROUP * width
    cdef double* u
    cdef double* image
    cdef double cross[CROSS_TERMS]
    cdef double q, change, squares, gain = 0, total
    # Without shrinking, a step changes later margins linearly, so rows can be read in groups.
    cdef bint grouped = point.lower == NULL and not m.sparse
    cdef bint many_columns = m.sparse and m.n_columns > CACHED_COLUMNS
    cdef Group group

    while position < job.length:
        take_group(&m, job.order, position, job.length, &group)
        if not grouped:
            group.count = 1
        for member in range(group.count):
            i = look_ahead(&m, job.order, position + member, job.length)
            prefetch(job.y + i)
            prefetch(job.weights + i)
            prefetch(job.u + i * width)
        if many_columns and position + 2 < job.length:
            prefetch_columns(&m, job.order[position + 2], job.image, job.stride, point.metric)
        for k in range(width):
            point.base = job.image + k * job.class_stride
            group_margins(
                &m, &group, &point, job.stride, dots + k * GROUP, cross if k == 0 else NULL
            )

        for member in range(group.count):
            i = group.rows[member]
            u = job.u + i * width
            for k in range(width):
                z[k], before[k] = dots[k * GROUP + member], u[k]
                for earlier in range(member):
                    z[k] += factors[k * GROUP + earlier] * cross[crossing(member, earlier)]
            q = job.weights[i] * cross[crossing(member, member)] + job.smoothing
            z[0] -= job.smoothing * (before[0] - (0 if job.anchor == NULL else job.anchor[i]))
            dual_step(&loss, job.y[i], z, u, q, job.precision, before + width)
            squares = 0
            for k in range(width):
                change = u[k] - before[k]
                squares += change * change
                factors[k * GROUP + member] = -job.weights[i] * change
            gain += 0.5 * job.weights[i] * (q + loss.modulus) * squares
            if job.moved != NULL:
                job.moved[n_moved] = i
            n_moved += squares != 0

        for k in range(width):
            image = job.image + k * job.class_stride
            total = group_axpy(&m, &group, factors + k * GROUP, point.metric, image, job.stride)
            common_axpy(&m, total, point.metric, image, job.stride)
        position += group.count
    return gain, n_moved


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
    if order.shape[0] == 0:
        return 0.0, 0
    cdef Matrix m = rows.matrix
    cdef Py_ssize_t width = loss.width
    cdef double[::1] scratch = np.empty((2 * GROUP + 3) * width)
    cdef Point point = plain_point(NULL)
    point.metric = &metric[0]
    if lower is not None:
        point.lower, point.upper = &lower[0], &upper[0]
    cdef Job job = Job(
        y=&y[0], weights=&weights[0], anchor=NULL, order=&order[0], moved=NULL, u=&u[0, 0],
        image=&image[0, 0], scratch=&scratch[0], length=order.shape[0],
        stride=column_stride(image), class_stride=image.strides[1] // 8, smoothing=smoothing,
        precision=precision,
    )
    if anchor is not None:
        job.anchor = &anchor[0, 0]
    if moved is not None:
        job.moved = &moved[0]
    cdef (double, Py_ssize_t) result
    with nogil:
        if m.sparse and width == 1 and job.stride == 1:
            result = visit_rows(<SparseScalarRows*> NULL, &m, loss, point, job)
        else:
            result = visit_rows(<AnyRows*> NULL, &m, loss, point, job)
    return result
