"""ACM's model with M left as a product of the working set's columns."""

from libc.math cimport sqrt

from .columns cimport Column, row_of
from .workspace cimport SPARSE_ENTRY_WORK, Meter


cdef enum:
    VISIT_WORK = 60

# Rows with less than this share of the largest curvature are left out.
cdef double FLAT = 1e-14


cdef class ByColumns(Model):
    cdef int set_curvature(self, const double* curvature) except -1 nogil:
        return 0

    cdef int take_columns(self, Py_ssize_t first) except -1 nogil:
        """Cover the working set's coordinates from `first` on."""
        return 0


cdef class ColumnModel(ByColumns):
    """M = unit B'B, where B is a float32 copy of the curved rows, each times the root of its share.

    The intercept is kept at its best for the other coordinates, which centres sparse columns at no
    cost. The trace is B times their move, and then the intercept's move.
    """

    def __init__(self, Meter meter, WorkingSet chosen):
        cdef Py_ssize_t n = chosen.rows.n_rows
        self.chosen, self.sparse = chosen, chosen.design.matrix.sparse
        self.first = chosen.design.intercept
        self.reserve(&self.curved, n * sizeof(int32_t))
        self.reserve(&self.places, n * sizeof(int32_t))
        self.reserve(&self.roots, n * sizeof(double))

    cdef int set_curvature(self, const double* curvature) except -1 nogil:
        cdef Py_ssize_t i, n = self.chosen.rows.n_rows
        cdef const double* masses = self.chosen.rows.weigh(curvature)
        cdef double largest = 1e-300
        for i in range(n):
            largest = max(largest, masses[i])
        self.n_curved, self.unit = 0, largest
        for i in range(n):
            self.places[i] = self.n_curved if masses[i] > FLAT * largest else -1
            self.curved[self.n_curved], self.roots[self.n_curved] = i, masses[i] / largest
            self.n_curved += self.places[i] >= 0
        for i in range(self.n_curved):
            self.roots[i] = sqrt(self.roots[i])
        self.trace_size = self.n_curved + 1
        return self.meter.spend(20.0 * n)

    cdef int take_columns(self, Py_ssize_t first) except -1 nogil:
        cdef Py_ssize_t c, entry, place, at, size = self.chosen.size, most = 1
        cdef Column column
        cdef double value, square, total, sizes
        self.resize(size)
        self.reserve(&self.offsets, (size + 1) * sizeof(Py_ssize_t))
        self.reserve(&self.squares, size * sizeof(double))
        self.reserve(&self.sums, size * sizeof(double))
        self.reserve(&self.sizes, size * sizeof(double))
        self.offsets[0] = 0
        for c in range(first, size):
            most += min(self.chosen.design.columns[self.chosen.columns[c]].length, self.n_curved)
        self.reserve(&self.values, (self.offsets[first] + most) * sizeof(float))
        if self.sparse:
            self.reserve(&self.rows, (self.offsets[first] + most) * sizeof(int32_t))
        for c in range(first, size):
            column, at = self.chosen.design.columns[self.chosen.columns[c]], self.offsets[c]
            square = total = sizes = 0
            if column.rows == NULL:
                for place in range(self.n_curved):
                    self.values[at + place] = column.values[self.curved[place]] * self.roots[place]
                for place in range(self.n_curved if self.sparse else 0):
                    self.rows[at + place] = place
                at += self.n_curved
            else:
                for entry in range(column.length):
                    place = self.places[column.rows[entry]]
                    self.values[at] = column.values[entry] * self.roots[max(place, 0)]
                    self.rows[at] = place
                    at += place >= 0
            for entry in range(self.offsets[c], at):
                value = self.values[entry]
                square += value * value
                value *= self.roots[self.rows[entry] if self.sparse else entry - self.offsets[c]]
                total, sizes = total + value, sizes + max(value, -value)
            self.offsets[c + 1], self.squares[c] = at, self.unit * square
            self.sums[c], self.sizes[c] = self.unit * total, self.unit * sizes
            self.costs[c] = VISIT_WORK + (at - self.offsets[c]) * (
                2 * SPARSE_ENTRY_WORK if self.sparse else 2
            )
        return self.meter.spend(12.0 * most)

    cdef int restart(self) except -1 nogil:
        cdef Py_ssize_t c
        Model.restart(self)
        self.intercept_pivot = 0
        if self.first:
            self.intercept_pivot = 1 / (
                self.unit * self.ops.dot(self.roots, self.roots, self.n_curved)
                + self.terms[0].l2 + 1e-150
            )
            self.trace[self.n_curved] = -self.slope[0] * self.intercept_pivot
        for c in range(self.size):
            self.diagonal[c] = max(
                self.squares[c] - self.sums[c] * (self.sums[c] * self.intercept_pivot),
                1e-12 * self.squares[c],
            )
        return 0

    cdef void finish(self) noexcept nogil:
        if self.first:
            self.point[0] = self.origin[0] + self.trace[self.n_curved]

    cdef double pull(self, Py_ssize_t c, const double* trace) noexcept nogil:
        cdef Py_ssize_t entry, start = self.offsets[c], stop = self.offsets[c + 1]
        cdef const float* values = self.values
        cdef const int32_t* rows = self.rows
        cdef double even = 0, odd = 0
        if stop - start == self.n_curved:
            even = self.ops.dot_single(values + start, trace, self.n_curved)
        else:
            for entry in range(start, stop - 1, 2):
                even += values[entry] * trace[rows[entry]]
                odd += values[entry + 1] * trace[rows[entry + 1]]
            if (stop - start) % 2:
                even += values[stop - 1] * trace[rows[stop - 1]]
        return self.unit * (even + odd) + self.sums[c] * trace[self.n_curved]

    cdef void push(self, Py_ssize_t c, double change, double* trace) noexcept nogil:
        cdef Py_ssize_t entry, start = self.offsets[c], stop = self.offsets[c + 1]
        cdef const float* values = self.values
        cdef const int32_t* rows = self.rows
        if stop - start == self.n_curved:
            self.ops.axpy_single(change, values + start, trace, self.n_curved)
        else:
            for entry in range(start, stop):
                trace[rows[entry]] += change * values[entry]
        trace[self.n_curved] -= change * self.sums[c] * self.intercept_pivot


cdef class SoftmaxModel(ByColumns):
    """Each row's diag(p) - pp' stands between the columns.

    The trace holds the margins' move for each class, and then the mean of those under p.
    """

    def __init__(self, Meter meter, WorkingSet chosen):
        self.chosen, self.trace_size = chosen, chosen.rows.length + chosen.rows.n_rows
        self.reserve(&self.weighted, chosen.rows.length * sizeof(double))

    cdef int set_curvature(self, const double* p) except -1 nogil:
        cdef Py_ssize_t k, n = self.chosen.rows.n_rows
        self.p = p
        for k in range(self.chosen.width):
            self.ops.multiply(self.chosen.rows.weights, p + k * n, self.weighted + k * n, n)
        return self.meter.spend(self.chosen.rows.length)

    cdef int take_columns(self, Py_ssize_t first) except -1 nogil:
        cdef Py_ssize_t c, entry, i
        cdef Column* column
        cdef double total, work = 0
        self.resize(self.chosen.size)
        for c in range(first, self.size):
            column, total = &self.chosen.design.columns[self.chosen.columns[c]], 0
            for entry in range(column.length):
                i = self.chosen.classes[c] * self.chosen.rows.n_rows + row_of(column, entry)
                total += self.weighted[i] * (1 - self.p[i]) * column.values[entry] ** 2
            self.diagonal[c] = total
            self.costs[c] = VISIT_WORK + 5 * self.chosen.design.work(self.chosen.columns[c])
            work += self.costs[c] / 2
        return self.meter.spend(work)

    cdef double pull(self, Py_ssize_t c, const double* trace) noexcept nogil:
        cdef Py_ssize_t entry, i, start = self.chosen.classes[c] * self.chosen.rows.n_rows
        cdef Column column = self.chosen.design.columns[self.chosen.columns[c]]
        cdef const double* weighted = self.weighted + start
        cdef const double* mean = trace + self.chosen.rows.length
        cdef double total = 0
        if column.rows == NULL:
            return self.ops.dot_difference(
                column.values, weighted, trace + start, mean, column.length
            )
        for entry in range(column.length):
            i = column.rows[entry]
            total += column.values[entry] * weighted[i] * (trace[start + i] - mean[i])
        return total

    cdef void push(self, Py_ssize_t c, double change, double* trace) noexcept nogil:
        cdef Py_ssize_t entry, i, start = self.chosen.classes[c] * self.chosen.rows.n_rows
        cdef Column column = self.chosen.design.columns[self.chosen.columns[c]]
        cdef const double* p = self.p + start
        cdef double* mean = trace + self.chosen.rows.length
        for entry in range(column.length):
            i = row_of(&column, entry)
            trace[start + i] += change * column.values[entry]
            mean[i] += change * column.values[entry] * p[i]
