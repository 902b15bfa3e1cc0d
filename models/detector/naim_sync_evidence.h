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

/* A jump */
#define LEAST_JUMP 0.005
#define LEAST_SIGNIFICANCE 5.5 /* in usual changes over a cycle */
#define SIGNIFICANT_FOR_S 7.0  /* the least product of that and the time since the jump */
#define LEAST_SHARPNESS 0.55   /* a slow swing has under 0.3, a step 1 */

/* A fault */
#define LARGE 0.07
#define ONSET_LEAD 4 /* a disturbance has begun by this much before it is large */
#define ONSET_END 10 /* and its first jump is over by this time */
#define FAULT_Q_SHARE 0.6       /* of P's excursion; a phase jump at an X/R of 2 has under 0.5 */
#define SWITCHING_SHARPNESS 0.75 /* beyond the fastest swing */

/* A step. The shares are of its height. */
#define LEAST_VOLTAGE 0.5
#define EDGE 3 /* P is averaged over so many half cycles on each side of the jump */
#define EDGE_SHARE 0.55
#define EARLY_SHARE 0.8
#define LEAST_STEP 0.03 /* of the jump, of which at most LARGEST_JUMP counts */
#define LARGEST_JUMP 0.5
#define SPREAD_SHARE 0.12
#define SPREAD_NOISE 1.25
#define SPREAD_GROWS_S 1.2 /* a load wanders less in a shorter window */
#define WANDER 1.0 /* P's variance, in squared changes for each cycle; a random walk has 1/6 */
#define STEADINESS 25.0
#define LEAST_DROOP_SHARE 0.15 /* washout damping slows the droop, so this is low */
#define MOST_DROOP_SHARE 1.1
#define FLAT_SHARE 0.05

/* A grid that shook P, and hid the jump, until the breaker opened */
#define QUIETER 3.0
#define SHAKEN_SPREAD 0.25 /* of the frequency, as a share of its step */

/* The grid's model */
#define LOAD_MEMORY 0.75 /* the share of a change that is carried into the next cycle */
#define START_DOUBT 2.5  /* the variance of the ramp's start, over that of the frequency before */
#define FASTEST_DECAY_S 1.0
#define FASTEST_LATE_DECAY_S 0.8
#define RAMPS 6
#define SLOWER 1.6 /* each ramp's decay, against the one before */

enum {
    CLEAR = 1,     /* sharp, and well above the noise */
    ONSET = 2,     /* the start of a large disturbance, sharp or not */
    SWITCHING = 4, /* large and very sharp */
    PEAK = 8       /* the largest change nearby, and no more than that */
};

typedef struct {
    const naim_sync_core *core;
    int64_t origin;
} jump;

typedef struct {
    double frequency, p; /* means */
    double frequency_variance, p_variance;
    double drift;        /* the square of the mean change in complex power, less noise's part */
    double noise;        /* the mean square change of P or of Q, whichever is more */
    double rough_noise;  /* that of P, without what is smooth */
    double lowest_voltage;
    double set_point;    /* the P* that the droop law implies */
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

/* Return the square of the change in complex power over a jump that begins at `time`. */
static double jump_square(jump j, int time)
{
    const naim_sync_cycle *from = at(j, time), *to = at(j, time + JUMP_HALF_CYCLES);
    return square(to->p - from->p) + square(to->q - from->q);
}

/* Return P's change over the jump, between means that one peak of the noise moves little. */
static double edge(jump j)
{
    double sum = 0;
    for (int k = 0; k < EDGE; k++) sum += at(j, JUMP_HALF_CYCLES + k)->p - at(j, -k)->p;
    return sum / EDGE;
}

/* Return the kinds of jump that begin here. */
static unsigned char kind_of(jump j)
{
    const double size = jump_square(j, 0);
    const double noise = square(LEAST_SIGNIFICANCE * at(j, 0)->usual_change);
    if (size < square(LEAST_JUMP)) return 0;
    const int large = size > square(LARGE);
    const int onset = large && size > noise && jump_square(j, -1) <= square(LARGE) ? ONSET : 0;

    /* The other kinds are the largest change nearby, and stand out from the trend on both sides. */
    for (int time = -2; time <= 2; time++)
        if (time != 0 && jump_square(j, time) > size) return (unsigned char)onset;
    const naim_sync_cycle *a = at(j, -2), *b = at(j, 0);
    const naim_sync_cycle *c = at(j, JUMP_HALF_CYCLES), *d = at(j, JUMP_HALF_CYCLES + 2);
    const double sharp =
        square(2 * (c->p - b->p) - (d->p - a->p)) + square(2 * (c->q - b->q) - (d->q - a->q));
    const int clear = size > noise && sharp > square(LEAST_SHARPNESS) * size ? CLEAR : 0;
    const int switching = large && sharp > square(SWITCHING_SHARPNESS) * size ? SWITCHING : 0;
    return (unsigned char)(onset | clear | switching | PEAK);
}

static int switches(jump j, int first, int last)
{
    for (int time = first; time <= last; time++)
        if (kind_at(j, time) & SWITCHING) return 1;
    return 0;
}

/* Unlike a phase jump, a fault draws reactive power, or is switched off again before `until`. */
static int is_fault(jump j, int until)
{
    double p = 0, q = 0;
    for (int time = 1; time < j.core->swing; time++) {
        p = fmax(p, fabs(at(j, time)->p - at(j, 0)->p));
        q = fmax(q, fabs(at(j, time)->q - at(j, 0)->q));
    }
    if (q > LARGE && q > FAULT_Q_SHARE * p) return 1;
    return switches(j, 0, ONSET_END) && switches(j, ONSET_END + 1, until);
}

static summary summarise(jump j, int first, int last)
{
    const naim_sync_cycle *start = at(j, first); /* sums count from here, to keep their digits */
    double f = 0, p = 0, f2 = 0, p2 = 0, dp = 0, dq = 0, dp2 = 0, dq2 = 0, rough = 0;
    summary s;
    s.lowest_voltage = start->voltage;
    for (int time = first; time <= last; time++) {
        const naim_sync_cycle *c = at(j, time);
        f += c->frequency - start->frequency;
        p += c->p - start->p;
        f2 += square(c->frequency - start->frequency);
        p2 += square(c->p - start->p);
        dp += c->p_change;
        dq += c->q_change;
        dp2 += square(c->p_change);
        dq2 += square(c->q_change);
        if (time >= first + 2) rough += square(c->p_change - at(j, time - 2)->p_change) / 2;
        if (c->voltage < s.lowest_voltage) s.lowest_voltage = c->voltage;
    }
    const double count = last - first + 1, span_s = (last - first) * j.core->half_cycle_s;
    const double slope = (at(j, last)->frequency - start->frequency) / span_s;
    const naim_sync_settings *settings = &j.core->settings;
    s.frequency = start->frequency + f / count;
    s.p = start->p + p / count;
    s.frequency_variance = fmax(f2 / count - square(f / count), 0);
    s.p_variance = p2 / count - square(p / count);
    s.noise = fmax(dp2, dq2) / count + square(NOISE_FLOOR);
    s.drift = fmax(square(dp / count) + square(dq / count) - 4 * s.noise / count, 0);
    s.rough_noise = rough / count + square(NOISE_FLOOR);
    s.set_point = s.p + (s.frequency + slope / settings->omega_f_rad_s) / settings->kp_pu;
    return s;
}

/* Return the log-likelihood ratio of "P ignores the angle" against the weakest grid, with the
 * likeliest ramp of its frequency. That ramp starts from the frequency before the jump.
 */
static double no_response(jump j, int first, int last, const summary *before, double decay_s)
{
    enum { P, Q, MISFIT, OFFSET, RAMP, SERIES = RAMP + RAMPS };
    const naim_sync_core *core = j.core;
    double carried[2][SERIES] = {{0}}, squares[SERIES] = {0};
    double with_misfit[SERIES] = {0}, with_offset[SERIES] = {0}, left[RAMPS], decay[RAMPS];
    for (int k = 0; k < RAMPS; k++) {
        decay[k] = exp(-core->half_cycle_s / decay_s);
        decay_s *= k < RAMPS - 2 ? SLOWER : 1e3; /* the last is straight */
        left[k] = pow(decay[k], first - 3); /* a change lags its last half cycle by three */
    }
    for (int time = first; time <= last; time++) {
        const naim_sync_cycle *c = at(j, time);
        const double slip = at(j, time - 1)->frequency - before->frequency;
        double now[SERIES] = {c->p_change, c->q_change, c->p_change - core->pull * slip, 1};
        for (int k = 0; k < RAMPS; k++) {
            now[RAMP + k] = 1 - left[k];
            left[k] *= decay[k];
        }
        double *sums = carried[time % 2]; /* cycles overlap, so each follows the last but one */
        for (int i = 0; i < SERIES; i++) sums[i] = LOAD_MEMORY * sums[i] + now[i];
        for (int i = 0; i < SERIES; i++) {
            squares[i] += square(sums[i]);
            with_misfit[i] += sums[i] * sums[MISFIT];
            with_offset[i] += sums[i] * sums[OFFSET];
        }
    }
    const double count = last - first + 1;
    const double noise = fmax(squares[P], squares[Q]) + count * square(NOISE_FLOOR);
    /* The ramp's start is known only as well as the frequency and the power were steady. */
    const double doubt =
        START_DOUBT * square(core->pull) * before->frequency_variance + before->drift + 1e-16;
    const double prior = 2 * noise / count * (1 + LOAD_MEMORY) / (1 - LOAD_MEMORY) / doubt;
    double explained = 0; /* by least squares, with the ramp's size and the offset of its start */
    for (int k = RAMP; k < SERIES; k++) {
        const double offset = with_misfit[OFFSET] - with_misfit[k] * with_offset[k] / squares[k];
        const double weight = squares[OFFSET] - square(with_offset[k]) / squares[k] + prior;
        explained = fmax(explained, square(with_misfit[k]) / squares[k] + square(offset) / weight);
    }
    return count / 4 * log1p(fmax(squares[MISFIT] - explained - squares[P], 0) / noise);
}

/* Return the evidence of an island in the window, or 0 unless P has made a step and kept it. */
static double evidence(jump j, int first, int last)
{
    const naim_sync_core *core = j.core;
    const int late = first > FIRST_CHANGE;
    const summary before = summarise(j, 1 - core->swing, 0), after = summarise(j, first, last);
    const double step = after.p - before.p;
    double size = jump_square(j, 0);
    for (int time = 1; late && time <= ONSET_END; time++) size = fmax(size, jump_square(j, time));
    size = sqrt(size);
    if (fmin(before.lowest_voltage, after.lowest_voltage) < LEAST_VOLTAGE) return 0;
    const int hidden = !late && !(kind_at(j, 0) & CLEAR);
    if (hidden && at(j, -core->before / 2)->usual_change < QUIETER * sqrt(after.noise)) return 0;
    if (fabs(step) < LEAST_STEP * fmin(size, LARGEST_JUMP)) return 0;

    /* The step came at once. Where that cannot be seen, P has at least come to rest. */
    double overshoot = 1;
    if (late || hidden) {
        if (after.p_variance > WANDER * (last - first + 1) / 2 * after.rough_noise) return 0;
    } else {
        const double early = (summarise(j, JUMP_HALF_CYCLES, core->swing).p - before.p) / step;
        if (edge(j) / step < EDGE_SHARE || early < EARLY_SHARE) return 0;
        /* Noise can make a small jump, and the crest of an oscillation is flat for a while. */
        if (size * last * core->half_cycle_s < SIGNIFICANT_FOR_S * at(j, 0)->usual_change) return 0;
        overshoot = fmax(early, 1);
    }

    /* P stayed there. A disturbance just before the jump must not pass for the load's noise. */
    const double noise = fmin(sqrt(before.noise), 2 * at(j, 0)->usual_change + NOISE_FLOOR);
    const double grown = fmin(sqrt(last * core->half_cycle_s / SPREAD_GROWS_S), 1);
    const double room = SPREAD_SHARE * overshoot * fabs(step) + SPREAD_NOISE * noise * grown;
    if (after.p_variance > square(room)) return 0;

    /* Droop moved the frequency. In an overloaded island it runs on, but P is flat at once. */
    const double droop_share = 1 - (after.set_point - before.set_point) / step;
    const int flat = !late && after.p_variance < square(FLAT_SHARE * step);
    if (droop_share < LEAST_DROOP_SHARE || (droop_share > MOST_DROOP_SHARE && !flat)) return 0;

    /* The frequency was steady until then: the more so, the likelier that noise made the jump. */
    const int known = j.origin < core->before ? (int)j.origin : core->before;
    const double shift = overshoot * (after.frequency - before.frequency);
    const double most = hidden ? SHAKEN_SPREAD : size / (STEADINESS * sqrt(before.noise));
    if (summarise(j, -known, 0).frequency_variance > square(most * shift)) return 0;

    return no_response(j, first, last, &before, late ? FASTEST_LATE_DECAY_S : FASTEST_DECAY_S);
}

#endif
