/* The built-in losses: their resolvents and gradients.
 *
 * A resolvent minimises f(x) + a/2 * |x|^2 - b.x. Huber's has a closed form, and ridge's is one
 * Cholesky solve. The logistic one is Newton's method, with a step that is shortened while it
 * overshoots.
 */
#include "djam_loss.h"
#include "djam_math.h"

#include <math.h>

#define MAX_DIMENSION DJAM_LOSS_MAX_DIMENSION
#define HUBER_COLUMNS (sizeof(djam_huber_row) / sizeof(double))
#define NEWTON_STEPS  200
/* Newton's method squares the error, so a step this small in every margin leaves only rounding. */
#define NEWTON_LAST_SHIFT 1e-8

typedef double square_matrix[MAX_DIMENSION][MAX_DIMENSION];

static double dot(const double *left, const double *right, size_t count)
{
    double sum = 0.0;
    for (size_t k = 0; k < count; k++)
        sum += left[k] * right[k];
    return sum;
}

/* Overwrite x with (matrix + shift * I)^-1 x by Cholesky's method, using up the lower triangle.
 * The matrix is positive semidefinite, so only rounding can take a pivot below `shift`. */
static void solve_shifted(square_matrix matrix, double shift, size_t order, double *x)
{
    for (size_t i = 0; i < order; i++) {
        double *row = matrix[i];
        for (size_t j = 0; j < i; j++)
            row[j] = (row[j] - dot(row, matrix[j], j)) / matrix[j][j];
        row[i] = sqrt(shift + fmax(row[i] - dot(row, row, i), 0.0));
        x[i] = (x[i] - dot(row, x, i)) / row[i];
    }
    for (size_t i = order; i-- > 0;) {
        x[i] /= matrix[i][i];
        for (size_t j = 0; j < i; j++)
            x[j] -= matrix[i][j] * x[i];
    }
}

static void huber_resolve(const djam_loss *self, double a, const double *b, double *x)
{
    const djam_table_loss *loss = (const djam_table_loss *)self;
    const djam_huber_row *row = (const djam_huber_row *)loss->table;
    for (size_t k = 0; k < loss->dimension; k++, row++) {
        if (a + row->prior_precision > 0.0)
            x[k] = djam_huber_resolvent(a + row->prior_precision,
                                        b[k] + row->prior_precision * row->prior_mean, row->y,
                                        row->precision, row->max_pull);
        else if (row->precision > 0.0)
            x[k] = row->y; /* With no reading either, any x is a minimum, so it stays. */
    }
}

static void huber_gradient(const djam_loss *self, const double *x, double *gradient)
{
    const djam_table_loss *loss = (const djam_table_loss *)self;
    const djam_huber_row *row = (const djam_huber_row *)loss->table;
    for (size_t k = 0; k < loss->dimension; k++, row++)
        gradient[k] = djam_clamp(row->precision * (x[k] - row->y), -row->max_pull, row->max_pull) +
                      row->prior_precision * (x[k] - row->prior_mean);
}

static void ridge_resolve(const djam_loss *self, double a, const double *b, double *x)
{
    const djam_table_loss *loss = (const djam_table_loss *)self;
    const size_t dimension = loss->dimension;
    square_matrix gram;
    for (size_t i = 0; i < dimension; i++) {
        const double *row = loss->table + i * (dimension + 1);
        for (size_t j = 0; j <= i; j++)
            gram[i][j] = row[j];
        x[i] = b[i] + row[dimension];
    }
    solve_shifted(gram, a + loss->regularisation, dimension, x);
}

static void ridge_gradient(const djam_loss *self, const double *x, double *gradient)
{
    const djam_table_loss *loss = (const djam_table_loss *)self;
    const size_t dimension = loss->dimension;
    for (size_t i = 0; i < dimension; i++) {
        const double *row = loss->table + i * (dimension + 1);
        gradient[i] = dot(row, x, dimension) - row[dimension] + loss->regularisation * x[i];
    }
}

/* The gradient of the logistic loss, and unless it is NULL the lower triangle of the data's part
 * of the Hessian, which is added to `hessian`. */
static void logistic_derivatives(const djam_table_loss *loss, const double *x, double *gradient,
                                 square_matrix hessian)
{
    const size_t dimension = loss->dimension;
    for (size_t i = 0; i < dimension; i++)
        gradient[i] = loss->regularisation * x[i];
    for (size_t point = 0; point < loss->rows; point++) {
        const double *row = loss->table + point * dimension;
        const double doubt = 1.0 / (1.0 + exp(dot(row, x, dimension)));
        for (size_t i = 0; i < dimension; i++) {
            gradient[i] -= doubt * row[i];
            for (size_t j = 0; hessian && j <= i; j++)
                hessian[i][j] += doubt * (1.0 - doubt) * row[i] * row[j];
        }
    }
}

static void logistic_gradient(const djam_loss *self, const double *x, double *gradient)
{
    logistic_derivatives((const djam_table_loss *)self, x, gradient, NULL);
}

/* Whether x + length * step lies beyond the resolvent's minimum along that line. */
static bool overshoots(const djam_table_loss *loss, double a, const double *b, const double *x,
                       const double *step, double length)
{
    double there[MAX_DIMENSION], gradient[MAX_DIMENSION], slope = 0.0;
    for (size_t i = 0; i < loss->dimension; i++)
        there[i] = x[i] + length * step[i];
    logistic_derivatives(loss, there, gradient, NULL);
    for (size_t i = 0; i < loss->dimension; i++)
        slope += step[i] * (gradient[i] + a * there[i] - b[i]);
    return slope > 0.0;
}

static void logistic_resolve(const djam_loss *self, double a, const double *b, double *x)
{
    const djam_table_loss *loss = (const djam_table_loss *)self;
    const size_t dimension = loss->dimension;
    for (int steps = 0; steps < NEWTON_STEPS; steps++) {
        square_matrix hessian;
        double step[MAX_DIMENSION], shift = 0.0, length = 1.0;
        for (size_t i = 0; i < dimension; i++)
            for (size_t j = 0; j <= i; j++)
                hessian[i][j] = 0.0;
        logistic_derivatives(loss, x, step, hessian);
        for (size_t i = 0; i < dimension; i++)
            step[i] = b[i] - a * x[i] - step[i];
        solve_shifted(hessian, a + loss->regularisation, dimension, step);

        /* A step that shifts no margin by more than 1 changes the curvature too little to fail. */
        for (size_t point = 0; point < loss->rows; point++)
            shift = fmax(shift, fabs(dot(loss->table + point * dimension, step, dimension)));
        while (length * shift > 1.0 && overshoots(loss, a, b, x, step, length))
            length /= 2.0;
        for (size_t i = 0; i < dimension; i++)
            x[i] += length * step[i];
        if (shift <= NEWTON_LAST_SHIFT)
            return;
    }
}

static bool huber_rows_valid(const djam_huber_row *rows, size_t count)
{
    for (size_t k = 0; k < count; k++)
        if (rows[k].precision < 0.0 || rows[k].max_pull < 0.0 || rows[k].prior_precision < 0.0)
            return false;
    return count > 0;
}

bool djam_table_loss_init(djam_table_loss *loss, djam_loss_kind kind, const double *table,
                          size_t rows, size_t columns, double regularisation)
{
    for (size_t k = 0; k < rows * columns; k++)
        if (!isfinite(table[k]))
            return false;
    loss->table = table;
    loss->rows = rows;
    loss->regularisation = regularisation;
    loss->dimension = kind == DJAM_LOSS_LOGISTIC ? columns : rows;
    const bool factorable = regularisation > 0.0 && isfinite(regularisation) &&
                            loss->dimension > 0 && loss->dimension <= MAX_DIMENSION;
    switch (kind) {
    case DJAM_LOSS_HUBER:
        loss->base = (djam_loss){huber_resolve, huber_gradient};
        return columns == HUBER_COLUMNS && regularisation == 0.0 &&
               huber_rows_valid((const djam_huber_row *)table, rows);
    case DJAM_LOSS_RIDGE:
        loss->base = (djam_loss){ridge_resolve, ridge_gradient};
        return factorable && columns == rows + 1;
    case DJAM_LOSS_LOGISTIC:
        loss->base = (djam_loss){logistic_resolve, logistic_gradient};
        return factorable;
    }
    return false;
}
