from ._codec cimport Reader, Writer

cpdef int write_value(Writer out, object value, int depth=*) except -1
cpdef object read_value(Reader source, int depth=*)
