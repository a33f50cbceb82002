cdef extern from "djam_loss.h" nogil:
    ctypedef struct djam_loss:
        void (*resolve)(const djam_loss *self, double a, const double *b, double *x) noexcept
        void (*gradient)(const djam_loss *self, const double *x, double *gradient) noexcept

    ctypedef enum djam_loss_kind:
        DJAM_LOSS_HUBER
        DJAM_LOSS_RIDGE
        DJAM_LOSS_LOGISTIC

    ctypedef struct djam_table_loss:
        djam_loss base
        size_t dimension

    bint djam_table_loss_init(djam_table_loss *loss, djam_loss_kind kind, const double *table,
                              size_t rows, size_t columns, double regularisation)
