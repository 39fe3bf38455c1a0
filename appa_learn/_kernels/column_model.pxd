from libc.stdint cimport int32_t

from .model cimport Model
from .working_set cimport WorkingSet


cdef class ByColumns(Model):
    cdef WorkingSet chosen

    cdef int set_curvature(self, const double* curvature) except -1 nogil
    cdef int take_columns(self, Py_ssize_t first) except -1 nogil


cdef class ColumnModel(ByColumns):
    cdef Py_ssize_t n_curved
    cdef double unit, intercept_pivot
    cdef bint sparse
    cdef int32_t* curved
    cdef int32_t* places
    cdef double* roots
    cdef float* values
    cdef int32_t* rows
    cdef Py_ssize_t* offsets
    cdef double* squares
    cdef double* sums
    cdef double* sizes


cdef class SoftmaxModel(ByColumns):
    cdef const double* p
    cdef double* weighted
