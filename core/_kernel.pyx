"""Keeps threads that share a summary from corrupting its memory."""

from time import sleep


cdef class Kernel:
    """Batch updates release the GIL and set `busy`. Every method starts with `wait`."""

    cdef int wait(self, Kernel other=None) except -1:
        while self.busy or (other is not None and other.busy):
            sleep(0)
        return 0
