"""A quadratic loss on several targets, which all share the curvature of one."""

from libc.string cimport memcpy

from .losses cimport Loss
from .margins cimport Conjugate, LinePoint
from .working_set cimport WorkingSet
from .workspace cimport Meter, doubles


cdef class TargetMargins(Margins):
    """`loss` is that of one target, and y has a row for each."""

    def __init__(self, Meter meter, Loss loss, y, weights):
        cdef LinePoint unused
        cdef Py_ssize_t i
        self.single, self.targets = Margins(meter, loss, y[0], weights), y
        self.single.evaluate(0, &unused)
        loss.width = len(y)
        Margins.__init__(self, meter, loss, y[0], weights)
        self.y = doubles(y, self.length)
        for i in range(self.length):
            self.curvature[i] = 1 / loss.modulus

    cdef int evaluate(self, double step, LinePoint* out) except -1 nogil:
        cdef Py_ssize_t i
        cdef double curvature = 1 / self.loss.modulus
        for i in range(self.length):
            self.u[i] = curvature * (self.z[i] + step * self.direction[i] - self.y[i])
        out.value = self.distance(self.u, NULL) / (2 * curvature)
        out.slope = self.ops.dot(self.weigh(self.direction), self.u, self.length)
        out.curvature = curvature * self.ops.dot(self.weighted, self.direction, self.length)
        return self.meter.spend(self.row_work * self.n_rows)

    cdef const double* balance_intercept(self, const double* start, double noise) except NULL nogil:
        cdef Py_ssize_t i, k, n = self.n_rows
        if self.imbalance(start, self.scratch) <= noise:
            return start
        for k in range(self.width):
            for i in range(k * n, (k + 1) * n):
                self.balanced[i] = start[i] - self.scratch[k]
        return self.balanced

    cdef Conjugate conjugate(self, const double* u, double scale) noexcept nogil:
        cdef Conjugate out = Conjugate(0, 0), part
        cdef Py_ssize_t k
        for k in range(self.width):
            self.single.y = self.y + k * self.n_rows
            part = self.single.conjugate(u + k * self.n_rows, scale)
            out.value, out.magnitude = out.value + part.value, out.magnitude + part.magnitude
        return out


cdef class TargetsModel(Model):
    """The trace is one of `single`'s for each target, in turn."""

    cdef double pull(self, Py_ssize_t c, const double* trace) noexcept nogil:
        cdef unsigned int column = <unsigned int> c // self.width
        return self.single.pull(column, trace + (c - column * self.width) * self.single.trace_size)

    cdef void push(self, Py_ssize_t c, double change, double* trace) noexcept nogil:
        cdef unsigned int column = <unsigned int> c // self.width
        self.single.push(column, change, trace + (c - column * self.width) * self.single.trace_size)

    cdef int restart(self) except -1 nogil:
        cdef Py_ssize_t c, k, length = self.single.trace_size
        self.first, self.trace_size = self.single.first * self.width, length * self.width
        for c in range(self.size):
            self.costs[c] = self.single.costs[c // self.width]
        Model.restart(self)
        # Only an intercept that follows the others makes the targets' first traces differ.
        for k in range(self.first):
            self.single.terms[0], self.single.slope[0] = self.terms[k], self.slope[k]
            self.single.restart()
            memcpy(self.trace + k * length, self.single.trace, length * sizeof(double))
        if not self.first:
            self.single.restart()
        for c in range(self.size):
            self.diagonal[c] = self.single.diagonal[c // self.width]
        return 0

    cdef void finish(self) noexcept nogil:
        """Settle the intercepts. With a matrix, leave the trace in the coordinates' order."""
        cdef Py_ssize_t c, k, length = self.single.trace_size
        for k in range(self.first):
            memcpy(self.single.trace, self.trace + k * length, length * sizeof(double))
            self.single.origin[0] = self.origin[k]
            self.single.finish()
            self.point[k] = self.single.point[0]
        if self.trace_size == self.size:
            memcpy(self.face_trace, self.trace, self.size * sizeof(double))
            for c in range(self.size):
                self.trace[c] = self.face_trace[c % self.width * length + c // self.width]


cdef class TargetsHessian(Hessian):
    """Keeps one target's Hessian on the working set's columns. Those have all their targets."""

    def __init__(self, Meter meter, WorkingSet chosen, double most_size):
        cdef Margins rows = (<TargetMargins?> chosen.rows).single
        self.single = Hessian(meter, WorkingSet(meter, chosen.design, rows), most_size)
        self.chosen, self.model = chosen, TargetsModel(meter)
        (<TargetsModel> self.model).width = chosen.width

    cdef void review(self) noexcept nogil:
        self.single.review()
        self.due, self.mean = self.single.due, self.single.mean

    cdef int update(self, double n_solves) except -1 nogil:
        cdef Py_ssize_t c, width = self.chosen.width
        for c in range(self.single.chosen.size):
            self.single.chosen.places[self.single.chosen.columns[c]] = -1
        self.single.chosen.size, self.single.due = 0, self.due
        for c in range(self.chosen.size // width):
            self.single.chosen.append(self.chosen.columns[c * width], 0)
        self.single.update(n_solves * width)
        self.formed = self.single.formed
        if (<TargetsModel> self.model).single is not self.single.model:
            with gil:
                (<TargetsModel> self.model).single = self.single.model
        return self.model.resize(self.chosen.size)

    cdef void learn(self, double contraction) noexcept nogil:
        self.single.model.sweeps = self.model.sweeps
        self.single.learn(contraction)
