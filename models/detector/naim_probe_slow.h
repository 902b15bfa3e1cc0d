/* naim-probe's slow test, for motors and neighbours, which answer the tone as a weak grid does. */
#ifndef NAIM_PROBE_SLOW_H
#define NAIM_PROBE_SLOW_H

#include "naim_probe_fit.h"

/* The sign of the nudge in each period of the tone. No one sine resembles it. */
static const signed char NUDGE[] = {1, 1, 1, -1, -1, -1, -1, -1, 1, 1, 1, 1, 1, -1, -1, -1};
#define NUDGE_PERIODS ((int)sizeof NUDGE)

/* An island's frequency follows the nudge, its power does not, and its angle moves no power. */
static int slow_verdict(const naim_probe_core *c)
{
    enum { ONE, TIME, CURVE, F, ANGLE, POWER, REACTIVE, NUDGED, LAGGED, COLUMNS };
    naim_probe_gram g = c->slow.gram;
    gram_remove(&g, ONE, COLUMNS);
    gram_remove(&g, TIME, COLUMNS);
    const double uu = g.sums[NUDGED][NUDGED], ul = g.sums[NUDGED][LAGGED], ll = g.sums[LAGGED][LAGGED];
    const double fu = g.sums[F][NUDGED], fl = g.sums[F][LAGGED];
    const double followed = (ll * fu * fu - 2 * ul * fu * fl + uu * fl * fl) / (uu * ll - ul * ul);
    const double least_hz_per_pu = 0.1 * c->settings.kp_pu * c->settings.f_nominal_hz;
    if (!(fl > 0 && followed > 0.6 * g.sums[F][F])) return 0;
    if (!(followed > square(least_hz_per_pu) * uu)) return 0; /* a host may have ignored the nudge */
    if (!(g.sums[POWER][POWER] < square(0.7) * uu)) return 0;

    gram_remove(&g, CURVE, COLUMNS);
    gram_remove(&g, F, COLUMNS);
    const double aa = g.sums[ANGLE][ANGLE];
    const double response_pu = hypot(fmax(g.sums[ANGLE][POWER], 0), g.sums[ANGLE][REACTIVE]) / aa;
    gram_remove(&g, ANGLE, COLUMNS);
    const double error_pu = sqrt(fmax(g.sums[POWER][POWER], 0) / aa / (NUDGE_PERIODS - 5));
    return response_pu < least_pu(c) / 2 && response_pu + SURE * error_pu < least_pu(c);
}

/* The second try is at half the pace, at which a neighbour takes less of the nudge. */
static int slow_pace(const naim_probe_core *c) { return c->slow.tries_left == 1; }

/* It works on means over whole periods of the tone, which the tone does not disturb. */
static void slow_test(naim_probe_core *c, const double *means)
{
    naim_probe_slow_test *s = &c->slow;
    const int span = PERIOD << slow_pace(c);
    if (!s->half_cycles) {
        if (means[P_REF] == 0 || c->planned_pace != slow_pace(c)) return; /* its nudge is yet to come */
        const naim_probe_slow_test fresh = {.tries_left = s->tries_left,
                                            .valid = 1,
                                            .found_island = s->found_island,
                                            .first_hz = means[FREQUENCY]};
        *s = fresh;
    }
    const double slip_hz = means[FREQUENCY] - s->first_hz;
    const double turn_rad = PI * slip_hz / c->settings.f_nominal_hz;
    const double now[5] = {slip_hz, s->angle_rad + turn_rad / 2, means[P], means[Q], means[P_REF]};
    s->angle_rad += turn_rad;
    s->valid &= c->since_low > 0;
    for (int i = 0; i < 5; i++) s->means[i] += now[i] / span;
    if (++s->half_cycles % span) return;

    const double t = s->half_cycles / span - NUDGE_PERIODS / 2, *m = s->means;
    s->lagged_pu += 0.4 * (m[4] - s->lagged_pu); /* with the nudge itself, it fits any inertia */
    const double row[NAIM_PROBE_COLUMNS] = {1, t, t * t, m[0], m[1], m[2], m[3], m[4], s->lagged_pu};
    gram_add(&s->gram, row, NAIM_PROBE_COLUMNS);
    memset(s->means, 0, sizeof s->means);
    if (s->half_cycles < span * NUDGE_PERIODS) return;

    s->found_island = s->valid && slow_verdict(c);
    if (!s->found_island) s->tries_left--; /* an island is tested on, until a grid is back */
    s->half_cycles = 0;
}

#endif
