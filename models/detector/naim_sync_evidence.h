/* naim-sync's test of one jump over one window. docs/naim-sync.md explains each step.
 * Times are in half cycles, counted from the last one before the jump. All values are in pu.
 */
#ifndef NAIM_SYNC_EVIDENCE_H
#define NAIM_SYNC_EVIDENCE_H

#include <math.h>

#include "naim_sync_core.h"

#define JUMP_HALF_CYCLES 4 /* the poles open within a cycle, and the mean takes one more */
#define FIRST_CHANGE 7     /* the first change over a cycle that is clear of the jump */
#define NOISE_FLOOR 1e-4

/* What starts a test */
#define LEAST_JUMP 0.005
#define LEAST_SIGNIFICANCE 4.0 /* in usual changes over a cycle */
#define EDGE_MARGIN 0.003      /* a smaller step is within the wander of a grid's frequency */

/* A fault */
#define LARGE 0.07
#define ONSET_END 10             /* a fault's first jump is over by this time */
#define FAULT_Q_SHARE 0.6        /* of P's excursion; a phase jump at an X/R of 2 has under 0.5 */
#define SWITCHING_SHARPNESS 0.75 /* beyond the fastest swing */
#define DEAD_ZONE 0.2            /* below this current, dead time makes a smooth change jump */
#define CLEARING_Q_SHARE 0.15    /* of P's excursion */
#define Q_DRIFT_SHARE 0.1        /* of the step, in a window afterwards */
#define AT_REST 10.0             /* P's spread afterwards, in changes over a cycle */

/* Where the test holds. The shares are of the step. */
#define LEAST_VOLTAGE 0.5
#define LEAST_STEP 0.025       /* of the jump */
#define LEAST_DROOP_SHARE 0.15 /* washout damping slows the droop, so this is low */
#define MOST_DROOP_SHARE 1.1
#define FLAT_SHARE 0.05

/* The misfit of a step. docs/naim-sync.md has the equation. */
#define UNSTEADY_WEIGHT 1.15
#define HEAD_START_WEIGHT 0.65 /* of the frequency's, against that of P */
#define DIP_WEIGHT 4.0
#define SPREAD_WEIGHT_S 2.4
#define DEAD_ZONE_WEIGHT 4.0 /* on slowness, since there a ramp begins with a jump too */
#define STEP_TOLERANCE 0.125
#define NOISE_TOLERANCE 0.44
#define FREE_MISFIT 2.9
#define MOST_MISFIT 7.5 /* beyond this, under 1 % of the evidence would be left */

/* The grid's model */
#define LOAD_MEMORY 0.85 /* the share of a change that is carried into the next cycle */
#define SOONEST_CREST_S 0.6
#define FASTEST_DECAY_S 0.28
#define DROOP_LAGS 1.5 /* a grid that settles as the droop does could not be told from an island */

enum {
    PEAK = 1,     /* the largest change nearby */
    ONSET = 2,    /* the start of a large disturbance, sharp or not */
    SWITCHING = 4 /* large and very sharp */
};

typedef struct {
    const naim_sync_core *core;
    int64_t origin;
} jump;

typedef struct {
    double p, q;
} complex_power;

typedef struct {
    double frequency, p;               /* means */
    double frequency_spread, p_spread; /* standard deviations */
    double q_drift;                    /* from the first quarter of the window to the last */
    double noise;                      /* the rms change of P or of Q, whichever is more */
    double lowest_voltage;
    double set_point; /* the P* that the droop law implies */
} summary;

static double square(double value) { return value * value; }

static const naim_sync_cycle *at(jump j, int time)
{
    return &j.core->cycles[(uint64_t)(j.origin + time) % NAIM_SYNC_KEPT];
}

static int kind_at(jump j, int time)
{
    return j.core->jumps[(uint64_t)(j.origin + time) % NAIM_SYNC_KEPT];
}

static double mean_p(jump j, int first, int last)
{
    double sum = 0;
    for (int time = first; time <= last; time++) sum += at(j, time)->p;
    return sum / (last - first + 1);
}

/* Return the square of the change in complex power over a jump that begins at `time`. */
static double jump_square(jump j, int time)
{
    const naim_sync_cycle *from = at(j, time), *to = at(j, time + JUMP_HALF_CYCLES);
    return square(to->p - from->p) + square(to->q - from->q);
}

/* Return how much of that change stands out from the trend on both sides of it. */
static complex_power sharp_part(jump j, int time)
{
    const naim_sync_cycle *a = at(j, time - 2), *b = at(j, time);
    const naim_sync_cycle *c = at(j, time + JUMP_HALF_CYCLES);
    const naim_sync_cycle *d = at(j, time + JUMP_HALF_CYCLES + 2);
    const complex_power sharp = {2 * (c->p - b->p) - (d->p - a->p),
                                 2 * (c->q - b->q) - (d->q - a->q)};
    return sharp;
}

static int in_dead_zone(jump j, int time)
{
    return square(at(j, time)->p) + square(at(j, time)->q) < square(DEAD_ZONE);
}

/* Return the kinds of jump that begin here. */
static unsigned char kind_of(jump j)
{
    const double size = jump_square(j, 0);
    if (size < square(LEAST_JUMP)) return 0;
    const int large = size > square(LARGE);
    const int significant = size > square(LEAST_SIGNIFICANCE * at(j, 0)->usual_change);
    const int onset = large && significant && jump_square(j, -1) <= square(LARGE) ? ONSET : 0;
    for (int time = -2; time <= 2; time++)
        if (time != 0 && jump_square(j, time) > size) return (unsigned char)onset;
    if (!large) return PEAK;
    const complex_power sharp = sharp_part(j, 0);
    int switching = square(sharp.p) + square(sharp.q) > square(SWITCHING_SHARPNESS) * size;
    for (int time = 0; time <= JUMP_HALF_CYCLES && size < square(2 * DEAD_ZONE); time++)
        switching &= !in_dead_zone(j, time);
    return (unsigned char)(onset | PEAK | (switching ? SWITCHING : 0));
}

/* Unlike a phase jump, a fault draws reactive power. If it is resistive, it begins with a
 * switching and is cleared before `until`, which makes Q step.
 */
static int is_fault(jump j, int until)
{
    double p = 0, q = 0;
    int switched = 0;
    /* P's way here counts too, or the end of a steep ramp would pass. */
    for (int time = 1 - j.core->swing; time < j.core->swing; time++)
        p = fmax(p, fabs(at(j, time)->p - at(j, 0)->p));
    for (int time = 0; time < j.core->swing; time++) {
        q = fmax(q, fabs(at(j, time)->q - at(j, 0)->q));
        if (time <= ONSET_END) switched |= kind_at(j, time) & SWITCHING;
    }
    /* On a resistive feeder a ramp moves Q too, but smoothly, and less than it moves P. */
    if (q > LARGE && q > (switched ? FAULT_Q_SHARE * p : p)) return 1;
    const double least = fmax(CLEARING_Q_SHARE * p, LEAST_SIGNIFICANCE * at(j, 0)->usual_change);
    for (int time = ONSET_END + 2; switched && time <= until; time++)
        if (fabs(sharp_part(j, time).q) > least) return 1;
    return 0;
}

static summary summarise(jump j, int first, int last)
{
    if (first < -j.origin) first = (int)-j.origin; /* the first that was seen */
    const naim_sync_cycle *start = at(j, first);   /* sums count from here, to keep their digits */
    const int quarter = (last - first) / 4 + 1;
    double dq = 0, f = 0, p = 0, f2 = 0, p2 = 0, dp2 = 0, dq2 = 0;
    summary s;
    s.lowest_voltage = start->voltage;
    for (int time = first; time <= last; time++) {
        const naim_sync_cycle *c = at(j, time);
        f += c->frequency - start->frequency;
        p += c->p - start->p;
        f2 += square(c->frequency - start->frequency);
        p2 += square(c->p - start->p);
        dp2 += square(c->p_change);
        dq2 += square(c->q_change);
        dq += c->q * ((time > last - quarter) - (time < first + quarter));
        if (c->voltage < s.lowest_voltage) s.lowest_voltage = c->voltage;
    }
    const double count = last - first + 1, span_s = (last - first) * j.core->half_cycle_s;
    const double slope = (at(j, last)->frequency - start->frequency) / span_s;
    const naim_sync_settings *settings = &j.core->settings;
    s.frequency = start->frequency + f / count;
    s.p = start->p + p / count;
    s.frequency_spread = sqrt(fmax(f2 / count - square(f / count), 0));
    s.p_spread = sqrt(fmax(p2 / count - square(p / count), 0));
    s.q_drift = dq / quarter;
    s.noise = sqrt(fmax(dp2, dq2) / count);
    s.set_point = s.p + (s.frequency + slope / settings->omega_f_rad_s) / settings->kp_pu;
    return s;
}

/* Return the log-likelihood ratio of "P ignores the angle" against the weakest grid, whose
 * frequency leaves `start` on the likeliest course: a parabola, or a ramp that dies away.
 */
static double no_response(jump j, int first, int last, double start)
{
    enum { P, Q, MISFIT, ARCH, BEND, DECAY, SERIES };
    const naim_sync_core *core = j.core;
    /* The first window is too short to tell a quick grid from a slow droop, so it allows none. */
    const int slow_grid = last == core->instants[0];
    const double crest_s = slow_grid ? 2 * SOONEST_CREST_S : SOONEST_CREST_S;
    const double decay_s = fmax(FASTEST_DECAY_S, DROOP_LAGS / core->settings.omega_f_rad_s);
    const double per_crest = 1 / (first + crest_s / core->half_cycle_s);
    const double decay = exp(-1 / (first + decay_s / core->half_cycle_s));
    double left = pow(decay, first - 3); /* a change lags its last half cycle by three */
    double carried[2][SERIES] = {{0}}, squares[SERIES] = {0}, with_misfit[SERIES] = {0}, both = 0;
    for (int time = first; time <= last; time++, left *= decay) {
        const naim_sync_cycle *c = at(j, time);
        const double response = core->pull * (at(j, time - 1)->frequency - start);
        const double x = (time - 3) * per_crest;
        const double now[SERIES] = {c->p_change, c->q_change, c->p_change - response,
                                    x * (2 - x), x * x,       1 - left};
        double *sums = carried[time % 2]; /* cycles overlap, so each follows the last but one */
        for (int i = 0; i < SERIES; i++) sums[i] = LOAD_MEMORY * sums[i] + now[i];
        for (int i = 0; i < SERIES; i++) {
            squares[i] += square(sums[i]);
            with_misfit[i] += sums[i] * sums[MISFIT];
        }
        both += sums[ARCH] * sums[BEND];
    }

    /* Least squares. ARCH and BEND with weights of one sign make every parabola that is allowed. */
    double explained = 0;
    for (int i = ARCH; i <= (slow_grid ? BEND : DECAY); i++)
        explained = fmax(explained, square(with_misfit[i]) / squares[i]);
    const double arch = with_misfit[ARCH] * squares[BEND] - with_misfit[BEND] * both;
    const double bend = with_misfit[BEND] * squares[ARCH] - with_misfit[ARCH] * both;
    if (arch * bend > 0)
        explained = fmax(explained, (arch * with_misfit[ARCH] + bend * with_misfit[BEND]) /
                                        (squares[ARCH] * squares[BEND] - square(both)));
    const double count = last - first + 1;
    const double noise = fmax(squares[P], squares[Q]) + count * square(NOISE_FLOOR);
    return count / 4 * log1p(fmax(squares[MISFIT] - explained - squares[P], 0) / noise);
}

/* Return P's change over the jump, between means that one peak of the noise moves little. */
static double edge(jump j)
{
    return mean_p(j, JUMP_HALF_CYCLES, JUMP_HALF_CYCLES + 2) - mean_p(j, -2, 0);
}

/* Return how far P had moved in the middle of the first swing, when a grid has pulled it back. */
static double early_rise(jump j)
{
    const int swing = j.core->swing;
    return mean_p(j, swing / 3, 2 * swing / 3) - mean_p(j, 1 - swing, 0);
}

/* Is the jump worth a test? A grid may shake P more than the opening does, so the noise is the
 * lesser of what it was then and what it is now.
 */
static int stands_out(jump j)
{
    const double noise = fmin(at(j, 0)->usual_change, j.core->recent_change);
    const double least = LEAST_SIGNIFICANCE * noise, height = edge(j);
    return fabs(height) > least + EDGE_MARGIN && copysign(1, height) * early_rise(j) > least;
}

/* Return the flaws of a step of which a part was missing at the jump, or soon after it.
 * Shaking that has stopped since may have hidden its own size of the jump.
 */
static double slowness(jump j, double step, double noise)
{
    const double at_once = fmin(sharp_part(j, 0).p / step, edge(j) / step);
    const double hidden = fmax(at(j, 0)->usual_change - noise, 0) / fabs(step);
    const double dip = fmax(1 - early_rise(j) / step, 0);
    return square(fmax(1 - at_once - hidden, 0)) + DIP_WEIGHT * dip * square(dip);
}

/* Return the evidence of an island in the window. One that starts late follows a fault. */
static double evidence(jump j, int first, int last)
{
    const naim_sync_core *core = j.core;
    const int late = first > FIRST_CHANGE;
    const summary before = summarise(j, 1 - core->swing, 0), after = summarise(j, first, last);
    const double step = after.p - before.p, height = fabs(step);
    const double shift = after.frequency - before.frequency;
    const double noise = fmin(at(j, 0)->usual_change, after.noise) + NOISE_FLOOR;
    double size = jump_square(j, 0);
    for (int time = 1; late && time <= ONSET_END; time++) size = fmax(size, jump_square(j, time));
    if (fmin(before.lowest_voltage, after.lowest_voltage) < LEAST_VOLTAGE) return 0;
    if (height <= LEAST_STEP * sqrt(size) || shift == 0) return 0;
    if (late && after.p_spread > AT_REST * noise) return 0;
    /* A generator trip also draws Q, which then drifts as the other machines' regulators act. */
    if (late && fabs(after.q_drift) > AT_REST * noise + Q_DRIFT_SHARE * height) return 0;

    /* Droop moved the frequency. In an overloaded island it runs on, but P is flat at once. */
    const double droop_share = 1 - (after.set_point - before.set_point) / step;
    const int flat = !late && after.p_spread < FLAT_SHARE * height;
    if (droop_share < LEAST_DROOP_SHARE || (droop_share > MOST_DROOP_SHARE && !flat)) return 0;

    /* How unlike one clean step P was: before the jump, at it, and after it. */
    const summary lead_up = summarise(j, -core->lead_up, 0);
    const double unsteady = UNSTEADY_WEIGHT * lead_up.frequency_spread / fabs(shift);
    const double head_start = (before.p - lead_up.p) / step +
                              HEAD_START_WEIGHT * (at(j, 0)->frequency - before.frequency) / shift;
    const double window_s = (last - first) * core->half_cycle_s;
    const double spread = SPREAD_WEIGHT_S / window_s * after.p_spread / height;
    const double slow_weight = late ? 0 : in_dead_zone(j, 0) ? DEAD_ZONE_WEIGHT : 1;
    const double slow = slow_weight * slowness(j, step, noise);
    const double flaws = unsteady + fmax(head_start, 0) + slow + spread;
    const double misfit = flaws / (STEP_TOLERANCE + NOISE_TOLERANCE * noise / height);
    if (misfit > MOST_MISFIT) return 0;
    return exp(fmin(FREE_MISFIT - misfit, 0)) * no_response(j, first, last, before.frequency);
}

#endif
