/* Personal losses, for nodes that learn a model instead of screening a sensor.
 *
 * A loss of your own is a struct that begins with a djam_loss. The built-in ones read a table of
 * numbers that the caller owns, and use nothing else but a fixed amount of stack.
 */
#ifndef DJAM_LOSS_H
#define DJAM_LOSS_H

#include <stdbool.h>
#include <stddef.h>

typedef struct djam_loss {
    /* Set x to argmin f(x) + a/2 * |x|^2 - b.x. On entry x holds the previous model.
     * `a` is 0 for a node with no live neighbour, and otherwise positive. */
    void (*resolve)(const struct djam_loss *self, double a, const double *b, double *x);
    /* The gradient of f at x. The node never calls it, so it may be NULL there. */
    void (*gradient)(const struct djam_loss *self, const double *x, double *gradient);
} djam_loss;

/* Ridge and logistic losses factor a square matrix of this order on the stack: 2 KiB. */
#define DJAM_LOSS_MAX_DIMENSION 16

typedef enum {
    /* A djam_huber_row for each dimension. With max_pull = DBL_MAX it is the quadratic loss. */
    DJAM_LOSS_HUBER,
    /* |X x - y|^2 / 2. The table is X'X with X'y as one more column, whatever the size of X. */
    DJAM_LOSS_RIDGE,
    /* The sum of log(1 + exp(-row.x)). A row is one point's features times its label, +1 or -1. */
    DJAM_LOSS_LOGISTIC
} djam_loss_kind;

/* h(y - x) + prior_precision/2 * (x - prior_mean)^2, with h as in djam_math.h. */
typedef struct {
    double y, precision, max_pull, prior_precision, prior_mean;
} djam_huber_row;

typedef struct {
    djam_loss base;
    size_t dimension;
    const double *table;
    size_t rows;
    double regularisation;
} djam_table_loss;

/* Make `loss` the given kind plus regularisation/2 * |x|^2, which must be 0 for Huber and positive
 * for the others. `table` is row-major and must outlive `loss`. False if the shape does not suit
 * the kind, or a number is out of range. */
bool djam_table_loss_init(djam_table_loss *loss, djam_loss_kind kind, const double *table,
                          size_t rows, size_t columns, double regularisation);

#endif
