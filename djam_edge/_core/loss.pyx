"""One node's loss, for a Node to minimise. See csrc/include/djam_loss.h."""

from cpython.mem cimport PyMem_Calloc, PyMem_Free
from cpython.pycapsule cimport PyCapsule_New

KINDS = {"huber": DJAM_LOSS_HUBER, "ridge": DJAM_LOSS_RIDGE, "logistic": DJAM_LOSS_LOGISTIC}


cdef class Loss:
    cdef djam_table_loss loss
    cdef double *table

    def __cinit__(self, spec):
        try:
            kind = KINDS[spec["kind"]]
            numbers = [float(number) for row in spec["table"] for number in row]
            rows, columns = len(spec["table"]), len(spec["table"][0])
            regularisation = float(spec["regularisation"])
        except (LookupError, TypeError) as error:
            raise ValueError("a loss needs a known kind, a table and a regularisation") from error
        self.table = <double *>PyMem_Calloc(len(numbers), sizeof(double))
        if not self.table:
            raise MemoryError
        for index, number in enumerate(numbers):
            self.table[index] = number
        if {len(row) for row in spec["table"]} != {columns} or not djam_table_loss_init(
            &self.loss, <djam_loss_kind><int>kind, self.table, rows, columns, regularisation
        ):
            raise ValueError(f"the numbers given do not make a {spec['kind']} loss")

    def __dealloc__(self):
        PyMem_Free(self.table)

    @property
    def dimension(self):
        return self.loss.dimension

    @property
    def capsule(self):
        return PyCapsule_New(&self.loss.base, "djam_loss", NULL)
