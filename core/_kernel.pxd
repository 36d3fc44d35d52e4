cdef class Kernel:
    cdef bint busy
    cdef int wait(self, Kernel other=*) except -1
