/* A sensor node's channel: judge the reading, then take the DJAM step with what is left. */
#include <math.h>

#include "djam_math.h"
#include "node.h"

#define ALL_ROUNDS (DJAM_REPORT_HAS_PAST - 1)

static double level_of(const djam_sensor *sensor, const djam_channel *own)
{
    return isnan(own->reading) ? 0 : djam_clamp(own->reading - sensor->offset, -DJAM_MAX_MAGNITUDE, DJAM_MAX_MAGNITUDE);
}

static bool is_valid(const djam_sensor *sensor, const djam_channel *own)
{
    return own->reading >= sensor->valid_min && own->reading <= sensor->valid_max;
}

void djam_field_open(djam_node *node, unsigned channel)
{
    const djam_sensor *sensor = &node->config->sensors[channel];
    djam_channel *own = &node->channels[channel];
    const bool trusted = is_valid(sensor, own) && !own->past.suspect;
    own->flags = (trusted ? ALL_ROUNDS : 0) | (own->past.known ? DJAM_REPORT_HAS_PAST : 0);
    own->flags |= trusted ? 6 << DJAM_REPORT_STIFFNESS_SHIFT : 0;
    own->model = trusted ? level_of(sensor, own) : own->past.level;
    own->sd = sensor->change_sd;
    own->status = isnan(own->reading) ? DJAM_MISSING : DJAM_UNCHECKED;
    own->next = own->past;
}

void djam_field_update(djam_node *node, unsigned channel)
{
    const djam_sensor *sensor = &node->config->sensors[channel];
    djam_channel *own = &node->channels[channel];
    const double level = level_of(sensor, own);
    djam_field_open(node, channel);
    bool trusted = own->flags & 1;
    double total = 0, centre = 0;
    own->flags &= 1 | DJAM_REPORT_HAS_PAST;
    for (unsigned round = 1; round < DJAM_ROUNDS; round++) {
        double above = 0, below = 0, all = 0;
        total = centre = 0;
        for (unsigned link = 0; link < node->config->link_count; link++)
            all += djam_edge_at(node, link, channel)->weight;
        for (unsigned link = 0; link < node->config->link_count; link++) {
            const djam_report *report = &djam_lane_at(node, link, channel)->report;
            if (!djam_link_usable(&node->links[link]) || !(report->flags & DJAM_REPORT_TRUSTED(round - 1)))
                continue;
            const double weight = djam_edge_at(node, link, channel)->weight;
            const double z = (level - report->level) * sqrt(all);
            total += weight;
            centre += weight * report->level;
            above += z > sensor->threshold ? weight : 0;
            below += z < -sensor->threshold ? weight : 0;
        }
        if (total > 0)
            trusted = is_valid(sensor, own) && above < 0.7 * total && below < 0.7 * total;
        own->flags |= trusted ? DJAM_REPORT_TRUSTED(round) : 0;
    }
    own->flags |= trusted ? 6 << DJAM_REPORT_STIFFNESS_SHIFT : 0;
    double a = 1 / ((double)sensor->change_sd * sensor->change_sd), b = a * own->past.level;
    if (!own->past.known)
        a *= 1e-3;
    for (unsigned link = 0; link < node->config->link_count; link++) {
        if (!djam_link_usable(&node->links[link]))
            continue;
        const djam_edge *edge = djam_edge_at(node, link, channel);
        const double coupling = djam_coupling(edge->weight, edge->reflection);
        a += coupling;
        b += coupling * djam_lane_at(node, link, channel)->heard;
    }
    const double precision = trusted ? 1 / ((double)sensor->noise_sd * sensor->noise_sd) : 0;
    own->model = djam_clamp(djam_huber_resolvent(a, b, level, precision, INFINITY), -DJAM_MAX_MAGNITUDE, DJAM_MAX_MAGNITUDE);
    own->sd = (float)(1 / sqrt(a + precision));
    own->status = isnan(own->reading) ? DJAM_MISSING : !trusted ? DJAM_SUSPECT : total > 0 ? DJAM_OK : DJAM_UNCHECKED;
    own->next.level = (float)(trusted ? level : total > 0 ? centre / total : own->model);
    own->next.known = true;
    own->next.suspect = isnan(own->reading) ? own->past.suspect : !trusted;
}

djam_report djam_field_report(const djam_node *node, unsigned channel)
{
    const djam_channel *own = &node->channels[channel];
    return (djam_report){(float)level_of(&node->config->sensors[channel], own), own->past.level, own->past.unrest, own->flags};
}
