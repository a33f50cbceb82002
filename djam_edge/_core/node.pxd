from libc.stdint cimport uint8_t

from djam_edge._core.djam cimport DJAM_MALFORMED, djam_config, djam_node


cdef class Node:
    cdef djam_config config
    cdef djam_node *node
    cdef uint8_t *scratch
    cdef list blocks
    cdef object loss
    cdef unsigned long long counts[DJAM_MALFORMED + 1]

    cdef void *allocate(self, size_t size) except NULL
    cdef void configure(self, dict config) except *
    cdef void configure_model(self, dict config, size_t dimension) except *
