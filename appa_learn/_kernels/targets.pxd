from .hessian cimport Hessian
from .margins cimport Margins
from .model cimport Model


cdef class TargetMargins(Margins):
    cdef Margins single
    cdef object targets


cdef class TargetsModel(Model):
    cdef Model single
    cdef unsigned int width


cdef class TargetsHessian(Hessian):
    cdef Hessian single
