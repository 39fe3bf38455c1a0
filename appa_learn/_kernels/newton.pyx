"""ACM on data in memory (Karimireddy, Stich and Jaggi, 2018, algorithm 1), a stage to a call.

A step is a proximal Newton step on a working set, with a line search. The schedule gives the
proximal weight, the smoothing and the rule that ends a stage. Coordinates are standardised.
"""

import numpy as np

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memcpy, memset

from .block_descent cimport BlockDescent
from .column_model cimport ColumnModel
from .columns cimport Columns
from .group_set cimport GroupSet
from .hessian cimport Hessian
from .margins cimport Conjugate, LinePoint, Margins
from .model cimport face_end
from .rows cimport clamp
from .separable cimport Scales, Term, add_scales, l1_change, term_conjugate, term_value
from .targets cimport TargetMargins, TargetsHessian
from .working_set cimport WorkingSet, index_of
from .workspace cimport Meter, Workspace, doubles


cdef enum:
    MOST_TRIALS = 60  # of a line search
    MOST_PATH_STEPS = 24  # for one strength, after which the schedule takes over

# A stronger term than this holds its coordinate at zero just as well, and cannot overflow.
cdef double STRONGEST = 1e200
# When any coordinate must enter, so do those whose pull is this share of their threshold.
cdef double NEAR = 0.8
# A line search ends where the slope has fallen to this share.
cdef double FLAT_ENOUGH = 0.1
cdef double LONGEST_STEP = 16
# The most that one coordinate, moving alone, may shift its rows' margins under a falling curvature.
cdef double LONGEST_SHIFT = 1.5


cdef class Newton(Workspace):
    """The state of a fit. `objective` is the lowest so far, and `lower_bound` the highest."""

    cdef Columns design
    cdef Margins rows
    cdef WorkingSet chosen
    cdef Hessian hessian
    # If the penalty has norms of groups: `chosen` again, and what minimises its models.
    cdef GroupSet groups
    cdef BlockDescent descent
    cdef object arrays
    cdef readonly object unit
    cdef const double* unit_terms[4]
    cdef const double* shape
    cdef double* best
    cdef double* centre
    cdef double* weights
    cdef double* move
    cdef Py_ssize_t count
    # Under a quadratic loss, a matrix can stand in for the rows, which then fall behind.
    cdef bint rows_behind, complete, crowded
    cdef double factor, drift, last_loss, certified_work, promised, target, l1_value
    cdef public double n_solves
    cdef readonly double objective, lower_bound, rounding, estimate, loss, smoothed_loss
    cdef readonly double gain, total_gain, primal_move, dual_move, weight, value, length
    cdef readonly int steps
    cdef readonly bint still, balanced

    def __init__(
        self, Meter meter, Columns design, Margins rows, live, double most_size, bint complete,
        norms=None,
    ):
        self.design, self.rows, self.complete = design, rows, complete
        if norms is None:
            self.chosen = WorkingSet(meter, design, rows)
        else:
            self.chosen = self.groups = GroupSet(meter, design, rows, norms)
            self.descent = BlockDescent(meter, self.groups)
        hessian = TargetsHessian if isinstance(rows, TargetMargins) else Hessian
        self.hessian = hessian(meter, self.chosen, most_size)
        self.arrays = [bytes(live), None]
        self.chosen.live = <const unsigned char*> <bytes> self.arrays[0]
        self.count, self.factor = design.size * rows.width, 1
        self.zeros(&self.best, self.count)
        self.zeros(&self.centre, self.count)
        self.zeros(&self.weights, design.size)
        self.zeros(&self.move, self.count)

    def start(self, x, unit, double strength, double smoothing, shape):
        """Go to x, under `strength` times the L1 and L2 weights of `unit`, and its bounds.

        `shape` multiplies the proximal weight of each standardised column, unless it is None.
        """
        cdef Py_ssize_t q, k, width = self.rows.width
        cdef const double* given = doubles(x, self.count)
        cdef Term* term
        self.unit, self.arrays[1], self.meter.stopped = unit, shape, False
        self.shape = NULL if shape is None else doubles(shape, self.design.size)
        for k in range(4):
            self.unit_terms[k] = doubles(unit[k], self.design.size)
        with nogil:
            self.set_strength(strength)
            for q in range(self.count):
                term = &self.chosen.terms[q // width]
                self.chosen.point[q] = clamp(
                    given[q] / self.design.scales[q // width], term.lower, term.upper
                )
            self.chosen.open(self.complete)
            self.rows.smoothing, self.crowded, self.promised = smoothing, False, INFINITY
            self.length = 1
            self.refresh()
            self.assess()
            if self.chosen.size < self.chosen.n_live:
                self.certify(1, NEAR)
            self.meter.team.dismiss()

    def stage(
        self, double weight, double smoothing, double factor, double share, int most_steps,
        double target,
    ):
        """Step from the present point and duals until a step gains under `share` of the move.

        The penalty is taken `factor` times. Without smoothing, `weight` is relative to the rows'
        mean curvature. A bound is sought once the gap may be below `target` times the objective.
        """
        with nogil:
            self.factor, self.target = factor, target
            if smoothing:
                memcpy(self.rows.anchor, self.rows.u, self.rows.n_rows * sizeof(double))
            if smoothing or self.rows.smoothing:
                self.rows.smoothing = smoothing
                self.differentiate()
            memcpy(self.centre, self.chosen.point, self.count * sizeof(double))
            self.steps, self.total_gain = 0, 0
            while True:
                self.step(weight)
                self.steps, self.total_gain = self.steps + 1, self.total_gain + self.gain
                self.measure_moves()
                if self.gain <= share * (self.primal_move + self.dual_move):
                    break
                if self.steps >= most_steps or self.meter.stopped:
                    break
            self.assess()
            if self.bound_is_due():
                self.certify(factor, NEAR)
            self.meter.team.dismiss()
        return self.steps, self.gain, self.total_gain, self.primal_move, self.dual_move, self.length

    def trace(
        self, strengths, Py_ssize_t first, Py_ssize_t stop, double weight, double tol,
        int most_steps, out,
    ):
        """Solve a smooth loss at falling strengths, until one is not certified; return its place.

        `out` is the points, objectives, gaps and steps taken, with a row for each strength.
        """
        cdef Py_ssize_t total = len(strengths), at = first
        cdef const double* values = doubles(strengths, total)
        cdef double* points = doubles(out[0], total * self.count)
        cdef double* objectives = doubles(out[1], total)
        cdef double* gaps = doubles(out[2], total)
        cdef double* steps = doubles(out[3], total)
        cdef double ahead
        with nogil:
            self.factor, self.target, self.promised = 1, tol, INFINITY
            if self.rows.smoothing:
                self.rows.smoothing = 0
                self.differentiate()
            while at < stop and values[at] > 0 and not self.meter.stopped:
                ahead = values[at + 1] / values[at] if at + 1 < total else 1
                self.n_solves = total - at
                self.set_strength(values[at])
                if not self.solve(weight, max(ahead, 0.5), min(most_steps, <int> MOST_PATH_STEPS)):
                    break
                self.write_point(self.best, points + at * self.count)
                objectives[at], gaps[at] = self.objective, max(self.objective - self.lower_bound, 0)
                steps[at], at = self.steps, at + 1
            self.meter.team.dismiss()
        return at

    def best_point(self):
        x = np.empty((self.design.size, self.rows.width))
        self.write_point(self.best, doubles(x, self.count))
        return x

    def last_point(self):
        """x, and its margins, duals and curvatures."""
        cdef Py_ssize_t n = self.rows.n_rows, width = self.rows.width
        x, rows = np.empty((self.design.size, width)), np.empty((3, width, n))
        cdef double* out = doubles(rows, 3 * self.rows.length)
        if self.rows_behind:
            self.refresh()
            self.meter.team.dismiss()
        self.write_point(self.chosen.point, doubles(x, self.count))
        memcpy(out, self.rows.z, self.rows.length * sizeof(double))
        memcpy(out + width * n, self.rows.u, self.rows.length * sizeof(double))
        memcpy(out + 2 * width * n, self.rows.curvature, self.rows.length * sizeof(double))
        return x, *np.ascontiguousarray(rows.transpose(0, 2, 1))

    cdef void write_point(self, const double* point, double* x) noexcept nogil:
        cdef Py_ssize_t j, q, width = self.rows.width
        cdef Term* term
        for j in range(self.design.size):
            term = &self.chosen.terms[j]
            for q in range(j * width, (j + 1) * width):
                x[q] = clamp(point[q] * self.design.scales[j], self.unit_terms[2][j], self.unit_terms[3][j]) + 0.0
                if point[q] == term.lower or point[q] == term.upper:
                    x[q] = self.unit_terms[2 if point[q] == term.lower else 3][j]

    cdef void set_strength(self, double strength) noexcept nogil:
        cdef Py_ssize_t j
        cdef double scale
        cdef Term* term
        for j in range(self.design.size):
            scale, term = self.design.scales[j], &self.chosen.terms[j]
            term.l1 = min(strength * self.unit_terms[0][j] * scale, STRONGEST)
            term.l2 = min(strength * self.unit_terms[1][j] * scale * scale, STRONGEST)
            if not self.chosen.size:
                term.lower, term.upper = self.unit_terms[2][j] / scale, self.unit_terms[3][j] / scale
        if self.groups is not None:
            self.groups.strength = strength
        self.objective, self.lower_bound, self.rounding = INFINITY, 0, 0

    cdef int solve(self, double weight, double ahead, int most_steps) except -1 nogil:
        """Returns whether the present strength is certified."""
        cdef double estimate = INFINITY
        cdef Py_ssize_t c
        self.steps = 0
        while self.steps < most_steps:
            self.steps += 1
            for c in range(self.chosen.size):
                self.centre[index_of(self.chosen, c)] = self.chosen.point[index_of(self.chosen, c)]
            self.step(weight)
            self.assess()
            if self.estimate <= self.target * self.objective or self.estimate > 0.5 * estimate:
                self.certify(ahead, 0.5 * (1 + ahead))
                if self.objective - self.lower_bound <= self.target * self.objective:
                    return True
            if self.meter.stopped:
                break
            estimate = self.estimate
        return False

    cdef int refresh(self) except -1 nogil:
        """Compute the margins afresh, and what follows from them."""
        cdef Py_ssize_t c
        for c in range(self.chosen.size):
            self.move[c] = self.chosen.point[index_of(self.chosen, c)]
        memset(self.rows.z, 0, self.rows.length * sizeof(double))
        self.design.add(
            self.chosen.columns, self.chosen.classes, self.chosen.size, self.move, self.rows.z
        )
        self.rows_behind, self.drift = False, 0
        return self.differentiate()

    cdef int differentiate(self) except -1 nogil:
        cdef LinePoint here
        self.rows.evaluate(0, &here)
        self.smoothed_loss = self.last_loss = here.value
        return self.correlate(self.rows.u, self.chosen.gradient)

    cdef int correlate(self, const double* u, double* gradient) except -1 nogil:
        return self.design.correlate(
            self.chosen.columns, self.chosen.classes, self.chosen.size, self.rows.weigh(u), gradient
        )

    cdef int pose_model(self, double weight) except -1 nogil:
        cdef Py_ssize_t c, j, q
        cdef Term term
        cdef bint bloated = self.chosen.size > 3 * self.chosen.support_size() + 200
        self.hessian.review()
        if not self.complete and (self.hessian.due or bloated) and self.chosen.prune(self.factor):
            self.hessian.due = True
        self.hessian.update(self.n_solves)
        if not self.rows.smoothing and self.hessian.mean > 0:
            weight *= self.hessian.mean
        self.weight = weight
        for c in range(self.chosen.size):
            j, q = self.chosen.columns[c], index_of(self.chosen, c)
            term = self.chosen.terms[j]
            term.l1, term.l2 = self.factor * term.l1, self.factor * term.l2
            # Only what the L2 penalty lacks is added. Under a quadratic loss an intercept lacks none.
            self.weights[j] = max(weight * (1 if self.shape == NULL else self.shape[j]) - term.l2, 0)
            if self.rows.quadratic and c < self.chosen.n_followers:
                self.weights[j] = 0
            self.hessian.model.origin[c] = self.chosen.point[q]
            self.hessian.model.slope[c] = (
                self.chosen.gradient[c] + term.l2 * self.chosen.point[q]
                + self.weights[j] * (self.chosen.point[q] - self.centre[q])
            )
            term.l2 += self.weights[j]
            self.hessian.model.terms[c] = term
        if self.groups is None and not (
            self.hessian.formed or self.rows.piecewise or self.rows.width > 1
        ):
            self.restrain_flat_columns()
        return 0

    cdef void restrain_flat_columns(self) noexcept nogil:
        """Damp a column whose rows have so little curvature that its own step would overshoot."""
        cdef Py_ssize_t c
        cdef Term* term
        cdef double x, slope, excess
        for c in range(self.chosen.n_followers, self.chosen.size):
            term, x = &self.hessian.model.terms[c], self.hessian.model.origin[c]
            slope = self.hessian.model.slope[c]
            slope += term.l1 if x > 0 else -term.l1 if x < 0 else clamp(-slope, -term.l1, term.l1)
            excess = fabs(slope) / (
                LONGEST_SHIFT * (<ColumnModel> self.hessian.model).sizes[c] + 1e-100
            )
            term.l2 = max(term.l2, (excess - 1) * (<ColumnModel> self.hessian.model).squares[c])

    cdef double accuracy(self) noexcept nogil:
        """The share of its decrease that a model may leave. The gap goes as the root of that."""
        cdef double trusted = 0 if self.rows.quadratic else self.promised / self.value
        cdef double coarse = 1e-4 if self.hessian.formed else 1e-2
        return coarse if self.crowded or self.rows.smoothing else clamp(trusted, 1e-12, coarse)

    cdef int step(self, double weight) except -1 nogil:
        cdef Py_ssize_t c
        cdef double length = 1, before = self.smoothed_loss, moved = 0, size = 0
        self.pose_model(weight)
        self.hessian.model.l1_value = self.l1_value
        self.hessian.model.enough = 0
        cdef bint certified = self.objective - self.lower_bound <= self.target * self.objective
        if not (self.hessian.formed and self.groups is None or self.rows.smoothing or certified):
            self.hessian.model.enough = 0.3 * self.target * self.objective
        cdef double most_sweeps = INFINITY if self.hessian.formed else 200
        if self.groups is None:
            self.hessian.model.minimise(self.accuracy(), most_sweeps)
        else:
            self.descent.minimise(self.hessian.model, self.factor, self.accuracy(), most_sweeps)
        cdef const double* target = self.hessian.model.point
        cdef const double* origin = self.hessian.model.origin
        cdef double first_slope = 0
        for c in range(self.chosen.size):
            self.move[c] = target[c] - origin[c]
            first_slope += self.hessian.model.slope[c] * self.move[c]
            first_slope += self.hessian.model.terms[c].l1 * l1_change(origin[c], self.move[c])
            moved, size = moved + fabs(self.move[c]), size + fabs(origin[c])
        if self.groups is not None:
            first_slope += self.factor * self.groups.along(origin, self.move, 1).value
        self.gain = max(-first_slope / 2, 0)
        self.hessian.learn(self.gain / (self.promised + 1e-300))
        self.promised = self.gain
        self.still = not (first_slope < 0 and moved > 1e-11 * size)
        if not first_slope < 0:
            return 0
        if self.rows.quadratic and self.hessian.formed and not self.meter.stopped:
            self.rows_behind = True
            self.smoothed_loss += self.ops.dot(self.chosen.gradient, self.move, self.chosen.size)
            self.smoothed_loss += self.ops.dot(self.hessian.model.trace, self.move, self.chosen.size) / 2
            self.ops.axpy(1, self.hessian.model.trace, self.chosen.gradient, self.chosen.size)
        elif self.rows_behind:
            return self.refresh()
        else:
            self.search(first_slope, &length)
            self.gain = max(self.gain, before - self.smoothed_loss - self.line_change(length))
            self.correlate(self.rows.u, self.chosen.gradient)
        for c in range(self.chosen.size):
            self.chosen.point[index_of(self.chosen, c)] = target[c] if length == 1 else clamp(
                origin[c] + length * self.move[c], self.hessian.model.terms[c].lower,
                self.hessian.model.terms[c].upper,
            )
        self.drift, self.length = self.drift + length * moved, length
        if self.rows_behind:
            # The loss must keep eleven digits.
            if self.matrix_noise() * self.reach() > 1e-11 * self.smoothed_loss:
                self.refresh()
        elif self.drift > 100 * (size + length * moved):
            self.refresh()
        return 0

    cdef double reach(self) noexcept nogil:
        """A bound on the norm of the residuals, wherever they have been since the rows were read."""
        return sqrt(2 * self.last_loss * self.rows.loss.modulus) + self.drift

    cdef double matrix_noise(self) noexcept nogil:
        """The rounding error of a gradient that the matrix has kept up."""
        cdef double digits = DBL_EPSILON * (10 + sqrt(self.rows.n_rows))
        return digits * self.reach() / self.rows.loss.modulus

    cdef double line_change(self, double length) noexcept nogil:
        """Of the subproblem's terms other than the loss."""
        cdef LinePoint terms
        self.line_terms(length, &terms)
        return terms.value

    cdef void line_terms(self, double length, LinePoint* out) noexcept nogil:
        """The slope is from the left, except at zero."""
        cdef Py_ssize_t c, j
        cdef double x, move, l1, l2, pull, side
        out[0] = LinePoint(0, 0, 0)
        if self.groups is not None:
            out[0] = self.groups.along(self.hessian.model.origin, self.move, length)
            out[0] = LinePoint(
                self.factor * out.value, self.factor * out.slope, self.factor * out.curvature
            )
        for c in range(self.chosen.size):
            j, x, move = self.chosen.columns[c], self.hessian.model.origin[c], self.move[c]
            if not move:
                continue
            l1, l2 = self.hessian.model.terms[c].l1, self.factor * self.chosen.terms[j].l2
            pull = l2 * x + self.weights[j] * (x - self.centre[index_of(self.chosen, c)])
            l2 = (l2 + self.weights[j]) * move
            side = x + length * move
            side = side if side else x if length else move
            out.value += length * move * (pull + 0.5 * length * l2)
            out.value += l1 * l1_change(x, length * move)
            out.slope += move * (pull + length * l2 + (l1 if side > 0 else -l1))
            out.curvature += l2 * move

    cdef int search(self, double first_slope, double* length) except -1 nogil:
        """Move the rows near the line's minimum, by Newton's method on the slope in a bracket.

        Slopes stay accurate long after values differ only by rounding. By convexity, any step at
        which the slope is still negative descends.
        """
        cdef Py_ssize_t c, _trial
        cdef double low = 0, low_slope = first_slope, high = INFINITY, step = 1, aim, slope
        # Past a full step, groups that the model put at zero would leave it again.
        cdef double longest = LONGEST_STEP if self.groups is None else 1, x
        cdef LinePoint loss, terms
        cdef bint found = False
        memset(self.rows.direction, 0, self.rows.length * sizeof(double))
        self.design.add(
            self.chosen.columns, self.chosen.classes, self.chosen.size, self.move,
            self.rows.direction,
        )
        for c in range(self.chosen.size):
            if self.move[c]:
                x = self.hessian.model.origin[c]
                aim = face_end(&self.hessian.model.terms[c], x, self.move[c])
                longest = min(longest, max((aim - x) / self.move[c], 1))
        for _trial in range(MOST_TRIALS):
            self.rows.evaluate(step, &loss)
            self.line_terms(step, &terms)
            slope = loss.slope + terms.slope if loss.value < INFINITY else INFINITY
            if slope <= 0:
                found = slope >= FLAT_ENOUGH * first_slope or step >= longest
                low, low_slope = step, slope
            else:
                # An upper bound on the change, from the slopes at the two ends.
                aim = min(low * low_slope + (step - low) * slope, 0) if low else 0
                aim = min(aim, loss.value + terms.value - self.smoothed_loss - 1e-14 * loss.value)
                found = aim < 0 and slope <= -FLAT_ENOUGH * first_slope
                found |= step == 1 and aim <= 0.3 * first_slope and not self.rows.smoothing
                high = step
            if found or high - low <= 0.02 * low:
                break
            # Aiming just short of the minimum makes the next slope negative.
            aim = step - (slope - 0.02 * first_slope) / (loss.curvature + terms.curvature + 1e-300)
            if high == INFINITY:
                step = min(aim, longest)
            elif low < aim < high:
                step = aim
            else:
                step = (low + high) / 2 if low else high / 4
        if not found:
            step = low
            self.rows.evaluate(step, &loss)
        self.ops.axpy(step, self.rows.direction, self.rows.z, self.rows.length)
        length[0], self.smoothed_loss, self.last_loss = step, loss.value, loss.value
        return 0

    cdef void measure_moves(self) noexcept nogil:
        cdef Py_ssize_t c, q
        self.primal_move = self.dual_move = 0
        for c in range(self.chosen.size):
            q = index_of(self.chosen, c)
            self.primal_move += (
                0.5 * self.weights[self.chosen.columns[c]] * (self.chosen.point[q] - self.centre[q]) ** 2
            )
        if self.rows.smoothing:
            self.dual_move = self.rows.distance(self.rows.u, self.rows.anchor)
            self.dual_move *= 0.5 * self.rows.smoothing

    cdef double dual_norm(self, const double* u) noexcept nogil:
        if self.rows_behind:
            return sqrt(2 * self.smoothed_loss / self.rows.loss.modulus)
        return sqrt(self.rows.distance(u, NULL))

    cdef double noise(self, double norm) noexcept nogil:
        """What rounding may leave of a gradient that is zero in exact arithmetic."""
        cdef double noise = DBL_EPSILON * (500 + 4 * sqrt(self.rows.n_rows)) * norm
        return noise + self.matrix_noise() if self.rows_behind else noise

    cdef Scales scales(self, const double* gradient, Py_ssize_t count, double noise) noexcept nogil:
        cdef Py_ssize_t c
        cdef Scales scales = Scales(1, 1, 0, 0)
        if self.groups is not None:
            return self.groups.scales(gradient, count, noise)
        for c in range(count):
            add_scales(
                &scales, &self.chosen.terms[self.chosen.columns[c]],
                self.chosen.point[index_of(self.chosen, c)], -gradient[c], noise,
            )
        return scales

    cdef double penalty_conjugate(
        self, const double* gradient, Py_ssize_t count, double scale
    ) noexcept nogil:
        cdef Py_ssize_t c
        cdef double total = 0
        if self.groups is not None:
            return self.groups.conjugate(gradient, count, scale)
        for c in range(count):
            total += term_conjugate(&self.chosen.terms[self.chosen.columns[c]], -scale * gradient[c])
        return total

    cdef void assess(self) noexcept nogil:
        """Keep the point if it is the best, and estimate its gap from the working set alone."""
        cdef Py_ssize_t c
        cdef double penalty = 0, product = 0, x, scale, gap, kinks = 0
        cdef Term* term
        self.l1_value = 0
        for c in range(self.chosen.size):
            x = self.chosen.point[index_of(self.chosen, c)]
            term = &self.chosen.terms[self.chosen.columns[c]]
            penalty += term_value(term, x)
            self.l1_value += term.l1 * fabs(x)
            if term.l1 or term.l2 or term.upper - term.lower < INFINITY:
                product += x * self.chosen.gradient[c]
        if self.groups is not None:
            penalty += self.groups.value(&product)
        self.loss = self.smoothed_loss
        if self.rows.smoothing:
            self.loss = self.rows.unsmoothed_loss()
            kinks = self.loss - self.smoothed_loss - self.dual_move
        self.value = self.loss + self.factor * penalty
        # Near the optimum objectives differ only by rounding, and the later point is the better.
        if self.loss + penalty <= self.objective * (1 + 1e-14) or self.still:
            self.objective = self.loss + penalty
            memcpy(self.best, self.chosen.point, self.count * sizeof(double))
        cdef double norm = self.dual_norm(self.rows.u)
        cdef Scales scales = self.scales(self.chosen.gradient, self.chosen.size, self.noise(norm))
        self.estimate = self.objective
        for c in range(1 + (scales.ample < scales.needed)):
            scale = scales.ample if c else scales.needed
            gap = self.penalty_conjugate(self.chosen.gradient, self.chosen.size, scale)
            gap += penalty + scale * product + kinks + (1 - scale) ** 2 * self.loss
            self.estimate = min(self.estimate, max(gap, 0))
        self.estimate += self.objective * scales.unbalanced / (norm * norm + 1e-300)

    cdef bint bound_is_due(self) noexcept nogil:
        """Outside coordinates must be watched. Otherwise bounds stay a small share of the work."""
        cdef double cost = self.chosen.product_work() + 2 * self.rows.row_work * self.rows.n_rows
        if self.chosen.size < self.chosen.n_live or self.rows_behind:
            return True
        return (
            self.estimate <= self.target * self.objective
            or self.certified_work + cost <= 0.15 * self.meter.work
        )

    cdef int certify(self, double factor, double share) except -1 nogil:
        """Raise the lower bound, and admit coordinates that `factor` times the penalty would."""
        cdef double began = self.meter.work, noise = self.noise(self.dual_norm(self.rows.u))
        cdef const double* u = self.rows.u
        cdef double* gradient = self.chosen.dual_gradient
        cdef double scale, bound, product = 0, rounding
        cdef Conjugate conjugate
        cdef Py_ssize_t c
        if self.rows_behind and (
            self.chosen.size < self.chosen.n_live
            or (self.design.intercept and fabs(self.chosen.gradient[0]) > noise)
        ):
            self.refresh()
            noise = self.noise(self.dual_norm(u))
        if self.design.intercept and not self.rows_behind:
            u = self.rows.balance_intercept(noise)
        if u == self.rows.u:
            memcpy(gradient, self.chosen.gradient, self.chosen.size * sizeof(double))
        else:
            self.correlate(u, gradient)
        self.chosen.survey(u, min(factor * share, 1))
        cdef Scales scales = self.scales(gradient, self.chosen.n_listed, noise)
        self.balanced = not scales.unbalanced
        for c in range(self.chosen.size if self.rows_behind else 0):
            product += gradient[c] * self.chosen.point[index_of(self.chosen, c)]
        for c in range(1 + (scales.ample < scales.needed) if self.balanced else 0):
            scale = scales.ample if c else scales.needed
            if self.rows_behind:
                # For a quadratic loss, sum_i weights_i u_i y_i = gradient . x - 2 loss.
                conjugate.value = scale * (product + (scale - 2) * self.smoothed_loss)
                conjugate.magnitude = fabs(product) + 2 * self.smoothed_loss
                rounding = 4 * self.matrix_noise() * self.reach()
            else:
                conjugate, rounding = self.rows.conjugate(u, scale), 0
                self.meter.spend(self.rows.row_work * self.rows.n_rows)
            rounding += 16 * DBL_EPSILON * conjugate.magnitude + scales.owed
            bound = -conjugate.value - self.penalty_conjugate(gradient, self.chosen.n_listed, scale)
            if bound - rounding > self.lower_bound:
                self.lower_bound = bound - rounding
                self.rounding = min(rounding, 1e-9 * self.objective)
        c = self.chosen.size
        self.chosen.admit(factor, share)
        self.crowded = self.chosen.size > c
        self.certified_work += self.meter.work - began
        return 0
