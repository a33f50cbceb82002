/* The arithmetic of one update, shared by the node and by the library's inner loops.
 *
 * A node holds one message m for each neighbour: the latest, damped under wave. Its model is
 *
 *     x = argmin f(x) + sum of coupling/2 * (x - m)^2 = argmin f(x) + a/2 * x^2 - b * x
 *
 * DJAM and wave differ in one number an edge, its reflection, which is 0 for DJAM. Both ends of an
 * edge must use the same one. Any value in [0, 1) leads to the same optimum.
 */
#ifndef DJAM_MATH_H
#define DJAM_MATH_H

static inline double djam_clamp(double value, double low, double high)
{
    value = value < low ? low : value;
    return value > high ? high : value;
}

/* How hard a neighbour's message pulls on the model. */
static inline double djam_coupling(double weight, double reflection)
{
    return weight * (1.0 - reflection);
}

/* What to tell the neighbour for which the node holds `heard`. */
static inline double djam_message(double model, double heard, double reflection)
{
    return model + reflection * (model - heard);
}

/* What to hold in place of `heard` when a message comes. Under wave it stops a little short:
 * otherwise links that send in a steady rhythm can pump an oscillation that never ends. */
static inline double djam_damped(double message, double heard, double reflection)
{
    const double held_back = 0.2 * reflection;
    return message + held_back * (heard - message);
}

/* The Huber resolvent for one `a`, as a function of b. Inner loops keep it to spare the divisions.
 */
typedef struct {
    double offset, gain, max_pull, inverse_a;
} djam_huber_map;

static inline djam_huber_map djam_huber_prepare(double a, double y, double precision,
                                                double max_pull)
{
    const double gain = precision / (a + precision);
    return (djam_huber_map){gain * a * y, gain, max_pull, 1.0 / a};
}

static inline double djam_huber_apply(const djam_huber_map *map, double b)
{
    const double pull = djam_clamp(map->offset - map->gain * b, -map->max_pull, map->max_pull);
    return (b + pull) * map->inverse_a;
}

/* argmin h(y - x) + a/2 * x^2 - b * x for a > 0, where h(r) is precision/2 * r^2 until its slope
 * reaches `max_pull`, and linear beyond. A missing reading is precision 0 with any finite y. */
static inline double djam_huber_resolvent(double a, double b, double y, double precision,
                                          double max_pull)
{
    const djam_huber_map map = djam_huber_prepare(a, y, precision, max_pull);
    return djam_huber_apply(&map, b);
}

#endif
