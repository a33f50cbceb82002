/* One trial from start to end.
 *
 * Rounds are drawn and played in batches, so that a method's inner loop makes no calls. Between
 * batches the trial looks at the error, adds its running sums up afresh, and sees whether to stop.
 */
#include "trial.h"

#include <math.h>
#include <stdlib.h>

#define BATCH_ROUNDS 1024
/* Running sums are added up afresh once each edge has woken about this often. */
#define SWEEPS_A_REFRESH 64

static uint64_t least(uint64_t one, uint64_t other)
{
    return one < other ? one : other;
}

static void *zeroed(size_t count, size_t size, bool *enough)
{
    void *memory = calloc(count + 1, size); /* asking for nothing may give NULL */
    *enough = *enough && memory;
    return memory;
}

static bool allocate(trial *t, const djam_method *method)
{
    const size_t nodes = t->problem.nodes, links = 2 * t->problem.edges, p = t->problem.dimension;
    bool enough = true;
    t->model = zeroed(nodes, p * sizeof *t->model, &enough);
    t->coupling = zeroed(links / 2, sizeof *t->coupling, &enough);
    t->a = zeroed(nodes, sizeof *t->a, &enough);
    t->scratch = zeroed(SCRATCH_VECTORS, p * sizeof *t->scratch, &enough);
    if (method->pairwise) {
        t->heard = zeroed(links, p * sizeof *t->heard, &enough);
        t->b = zeroed(nodes, p * sizeof *t->b, &enough);
        t->kept = zeroed(links * method->kept_vectors, p * sizeof *t->kept, &enough);
    } else {
        t->first = zeroed(nodes + 1, sizeof *t->first, &enough);
        t->links = zeroed(links, sizeof *t->links, &enough);
    }
    if (method->pairwise && t->problem.huber)
        t->map = zeroed(nodes, p * sizeof *t->map, &enough);
    return enough;
}

static void release(trial *t)
{
    void *blocks[] = {t->model, t->coupling, t->a,     t->scratch, t->heard,
                      t->b,     t->kept,     t->first, t->links,   t->map};
    for (size_t k = 0; k < sizeof blocks / sizeof *blocks; k++)
        free(blocks[k]);
}

static void refresh_sums(trial *t)
{
    const size_t p = t->problem.dimension;
    const djam_huber_row *huber = t->problem.huber;
    for (size_t k = 0; k < t->problem.nodes * p; k++)
        t->b[k] = (running_sum){t->map ? huber[k].prior_precision * huber[k].prior_mean : 0.0, 0.0};
    for (size_t link = 0; link < 2 * t->problem.edges; link++)
        for (size_t k = 0; k < p; k++)
            t->b[t->problem.owner[link] * p + k].base +=
                t->coupling[link / 2] * t->heard[link * p + k];
}

/* A counting sort of the links by their node. */
static void list_links(trial *t)
{
    const size_t links = 2 * t->problem.edges;
    for (size_t link = 0; link < links; link++)
        t->first[t->problem.owner[link]]++;
    for (size_t node = 0; node < t->problem.nodes; node++)
        t->first[node + 1] += t->first[node];
    for (size_t link = links; link-- > 0;)
        t->links[--t->first[t->problem.owner[link]]] = (uint32_t)link;
}

static void begin(trial *t, const djam_method *method)
{
    const djam_problem *problem = &t->problem;
    const size_t p = problem->dimension;
    memcpy(t->model, problem->start, problem->nodes * p * sizeof *t->model);
    for (size_t edge = 0; edge < problem->edges; edge++) {
        const double reflection = problem->reflection ? problem->reflection[edge] : 0.0;
        t->coupling[edge] = method->coupling ? method->coupling(problem, edge)
                                             : djam_coupling(problem->weight[edge], reflection);
        t->a[problem->owner[2 * edge]] += t->coupling[edge];
        t->a[problem->owner[2 * edge + 1]] += t->coupling[edge];
    }
    /* A node with no link never wakes, so it takes its solitary model now, with b = 0. */
    for (size_t node = 0; node < problem->nodes; node++)
        if (t->a[node] == 0.0)
            problem->loss[node]->resolve(problem->loss[node], 0.0, t->scratch, model_of(t, node));
    for (size_t k = 0; t->map && k < problem->nodes * p; k++) {
        const djam_huber_row *row = &problem->huber[k];
        t->map[k] = djam_huber_prepare(t->a[k / p] + row->prior_precision, row->y, row->precision,
                                       row->max_pull);
    }
    if (method->pairwise) {
        for (size_t link = 0; link < 2 * problem->edges; link++)
            for (size_t k = 0; k < p; k++)
                t->heard[link * p + k] = model_of(t, problem->owner[link ^ 1])[k];
        refresh_sums(t);
    } else {
        list_links(t);
    }
    if (method->begin)
        method->begin(t);
}

static bool stopped(const djam_run *run)
{
    return __atomic_load_n(run->stop, __ATOMIC_RELAXED);
}

/* Play every round that fits within `until` exchanges from the start of the trial. */
static void advance(trial *t, djam_run *run, const djam_method *method,
                    const djam_schedule *schedule, uint64_t until)
{
    const uint64_t period = SWEEPS_A_REFRESH * (uint64_t)t->problem.edges + t->problem.nodes;
    uint32_t buffer[BATCH_ROUNDS + 2];
    while (run->exchanges_made < until && !stopped(run)) {
        const uint64_t room = until - run->exchanges_made, to_refresh = period - t->rounds % period;
        size_t count = (size_t)least(least(room, to_refresh), BATCH_ROUNDS);
        if (schedule->sequence)
            count = (size_t)least(count, schedule->length - t->rounds);
        const uint32_t *links = djam_draw_links(t, schedule, buffer, count);
        uint64_t cost = count;
        if (method->reaches_all) {
            size_t fitting = 0;
            for (cost = 0; fitting < count; fitting++) {
                const uint32_t *first = t->first + t->problem.owner[links[fitting]];
                if (cost + (first[1] - first[0]) > room)
                    break;
                cost += first[1] - first[0];
            }
            count = fitting;
        }
        if (count == 0)
            return;
        method->play(t, links, count);
        t->rounds += count;
        run->exchanges_made += cost;
        if (method->pairwise && count == to_refresh)
            refresh_sums(t);
    }
}

/* It changes nothing in the trial, so how often one looks has no effect on the result. */
static void read_models(const trial *t, const djam_method *method, double *models)
{
    const size_t p = t->problem.dimension;
    memcpy(models, t->model, t->problem.nodes * p * sizeof *models);
    for (size_t node = 0; method->on_demand && node < t->problem.nodes; node++)
        if (t->a[node] > 0.0)
            resolve(t, node, models + node * p);
}

/* Absolute, where the optimum is 0. */
static double relative_error(const double *models, const double *optimum, size_t count)
{
    double error = 0.0, size = 0.0;
    for (size_t k = 0; k < count; k++) {
        error += (models[k] - optimum[k]) * (models[k] - optimum[k]);
        size += optimum[k] * optimum[k];
    }
    return sqrt(size > 0.0 ? error / size : error);
}

static void play(trial *t, djam_run *run, const djam_method *method, const djam_schedule *schedule)
{
    const size_t numbers = t->problem.nodes * t->problem.dimension;
    for (uint64_t look = 0;; look++) {
        const uint64_t until =
            run->every ? least(look * run->every, run->exchanges) : run->exchanges;
        advance(t, run, method, schedule, until);
        read_models(t, method, run->models);
        if (run->every) {
            const double error = relative_error(run->models, run->optimum, numbers);
            if (run->errors)
                run->errors[look] = error;
            if (run->history)
                memcpy(run->history + look * numbers, run->models, numbers * sizeof(double));
            run->converged = error <= run->tolerance;
        }
        if (until == run->exchanges || run->converged || stopped(run))
            return;
    }
}

bool djam_run_trial(djam_run *run, const djam_method *method, const djam_problem *problem,
                    const djam_schedule *schedule)
{
    trial t = {.problem = *problem, .seed = run->seed};
    const bool enough = allocate(&t, method);
    run->exchanges_made = 0;
    run->converged = false;
    if (enough) {
        begin(&t, method);
        play(&t, run, method, schedule);
    }
    release(&t);
    return enough;
}
