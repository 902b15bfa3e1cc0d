/* naim-sync, one sample at a time: cycle means, the schedule of tests, and the label. */
#ifndef NAIM_SYNC_STREAM_H
#define NAIM_SYNC_STREAM_H

#include <string.h>

#include "naim_sync_evidence.h"

#define SWING_S 0.3  /* about one period of the swing against a grid */
#define NOISE_S 2.0  /* over which the usual change is taken */
#define LEAD_UP_S 1.0 /* before a jump, in which all should be steady */
#define FIRST_TEST_S 0.58
#define TEST_EVERY_S 0.325
#define WHOLE_WINDOWS 5 /* the first so many instants test all since the jump */
#define LATE_WINDOW_S 0.9
#define HOLD_S 2.0
#define POWER_STEPS_PER_HOUR 10.0 /* real jumps in P that a grid is assumed to cause */
#define LABEL_LAG_S 1.0
#define LABEL_CHANGE 0.05
#define LARGEST 1e3
#define SAMPLE_SLACK 1e-6 /* so that rounding cannot postpone an edge that falls on a sample */

enum { FREQUENCY, VOLTAGE, POWER, REACTIVE_POWER, SIGNALS };
enum { SYNC_NORMAL, SYNC_ISLAND, SYNC_FREQUENCY, SYNC_VOLTAGE }; /* Label of detectors/base.py */

static int32_t half_cycles(const naim_sync_core *core, double span_s)
{
    return (int32_t)rint(span_s / core->half_cycle_s);
}

static void start_core(naim_sync_core *core, const naim_sync_settings *settings)
{
    memset(core, 0, sizeof *core);
    core->settings = *settings;
    core->half_cycle_samples = fmax(settings->sample_rate_hz / (2 * settings->f_nominal_hz), 1);
    core->left = core->half_cycle_samples;
    core->half_cycle_s = core->half_cycle_samples / settings->sample_rate_hz;
    const double tests_per_hour = 3600 / core->half_cycle_s;
    const double nominal_rad_s = 2 * 3.14159265358979323846 * settings->f_nominal_hz;
    core->threshold = log(tests_per_hour / settings->false_trips_per_hour);
    core->rarity = log(tests_per_hour / POWER_STEPS_PER_HOUR);
    core->pull = settings->least_sync_pu * nominal_rad_s * 2 * core->half_cycle_s;
    core->lead = 1 / expm1(fmin(settings->power_filter_rad_s * core->half_cycle_s, 50));
    core->swing = half_cycles(core, SWING_S);
    core->noise_span = half_cycles(core, NOISE_S);
    core->lead_up = half_cycles(core, LEAD_UP_S);
    core->late_window = half_cycles(core, LATE_WINDOW_S);
    core->hold = half_cycles(core, HOLD_S);
    core->label_lag = half_cycles(core, LABEL_LAG_S);
    for (int k = 0; k < NAIM_SYNC_INSTANTS; k++)
        core->instants[k] = half_cycles(core, FIRST_TEST_S + k * TEST_EVERY_S);
    core->history_s = (core->swing + core->instants[0] + 1) * core->half_cycle_s;
}

/* Return the instant `age` half cycles before the newest, as the origin of a jump. */
static jump ago(const naim_sync_core *core, int age)
{
    const jump j = {core, core->seen - age};
    return j;
}

static void append_cycle(naim_sync_core *core, const double *means)
{
    naim_sync_cycle *c = &core->cycles[core->seen % NAIM_SYNC_KEPT];
    if (core->seen == 0) {
        memcpy(core->means, means, sizeof core->means);
        memcpy(core->filtered, means + POWER, sizeof core->filtered);
    }
    double cycle[SIGNALS];
    for (int i = 0; i < SIGNALS; i++) {
        cycle[i] = (means[i] + core->means[i]) / 2;
        core->means[i] = means[i];
    }
    c->frequency = cycle[FREQUENCY];
    c->voltage = cycle[VOLTAGE] > 0.1 ? cycle[VOLTAGE] : 0.1;
    c->p = cycle[POWER] + core->lead * (cycle[POWER] - core->filtered[0]);
    c->q = cycle[REACTIVE_POWER] + core->lead * (cycle[REACTIVE_POWER] - core->filtered[1]);
    memcpy(core->filtered, cycle + POWER, sizeof core->filtered);
    const naim_sync_cycle *earlier = core->seen < 2 ? c : at(ago(core, 2), 0);
    const double growth = square(c->voltage / earlier->voltage);
    c->p_change = c->p - earlier->p * growth;
    c->q_change = c->q - earlier->q * growth;

    /* A mean of sizes, which one spike moves less than it moves a mean of squares. */
    const double p_size = fabs(c->p_change), q_size = fabs(c->q_change);
    const double size = p_size > q_size ? p_size : q_size;
    const double usual = at(ago(core, 1), 0)->usual_change;
    const double count = core->seen < core->noise_span ? (double)core->seen + 1 : core->noise_span;
    c->usual_change = usual + (size - usual) / count;
    core->recent_change += 3 * (size - core->recent_change) / core->swing;
}

/* Test each jump that is due: on all since then and, after a fault, on the latest part alone. */
static double strongest_evidence(const naim_sync_core *core)
{
    double strongest = 0;
    for (int k = 0; k < NAIM_SYNC_INSTANTS; k++) {
        const int last = core->instants[k], late = last - core->late_window;
        const jump j = ago(core, last);
        if (k < WHOLE_WINDOWS && (kind_at(j, 0) & PEAK) && stands_out(j))
            strongest = fmax(strongest, evidence(j, FIRST_CHANGE, last));
        if (late >= core->swing && (kind_at(j, JUMP_HALF_CYCLES) & ONSET) && is_fault(j, late))
            strongest = fmax(strongest, evidence(j, late, last));
    }
    return strongest;
}

/* Name a grid event by what moved more in the last second: Q, or the P that droop asks for. */
static int32_t grid_label(naim_sync_core *core)
{
    const jump now = ago(core, 0), then = ago(core, core->label_lag);
    const naim_sync_cycle *a = at(now, 0), *b = at(now, -core->swing);
    const naim_sync_cycle *c = at(then, 0), *d = at(then, -core->swing);
    core->frequency_moved += (a->frequency - b->frequency) - (c->frequency - d->frequency);
    core->q_moved += (a->q - b->q) - (c->q - d->q);
    const double p = fabs(core->frequency_moved) / core->settings.kp_pu, q = fabs(core->q_moved);
    const double least = LABEL_CHANGE * core->swing; /* both are sums over a swing */
    if (core->seen < core->swing + core->label_lag - 1 || (p <= least && q <= least))
        return SYNC_NORMAL;
    return q > p ? SYNC_VOLTAGE : SYNC_FREQUENCY;
}

static void decide(naim_sync_core *core, const double *means)
{
    append_cycle(core, means);
    const jump latest = ago(core, JUMP_HALF_CYCLES + 2); /* the last whose sharpness is known */
    core->jumps[(uint64_t)latest.origin % NAIM_SYNC_KEPT] =
        latest.origin >= core->swing ? kind_of(latest) : 0;
    const double found = strongest_evidence(core), statistic = found > 0 ? found + core->rarity : 0;
    if (core->held == 0 || statistic > core->statistic) {
        core->statistic = statistic;
        core->held = core->hold;
    }
    core->held--;
    core->label = grid_label(core);
    if (core->statistic > core->threshold) core->label = SYNC_ISLAND;
    core->seen++;
}

/* Take one sample of f in Hz, and V, P and Q in pu. A half cycle may end inside it. */
static inline void take_sample(naim_sync_core *core, const double *sample)
{
    if (core->left > 1 + SAMPLE_SLACK) {
        for (int i = 0; i < SIGNALS; i++) core->sums[i] += sample[i];
        core->left -= 1;
        return;
    }
    const double share = core->left < 1 - SAMPLE_SLACK ? core->left : 1;
    double means[SIGNALS];
    for (int i = 0; i < SIGNALS; i++) {
        means[i] = (core->sums[i] + share * sample[i]) / core->half_cycle_samples;
        core->sums[i] = (1 - share) * sample[i];
    }
    core->left += core->half_cycle_samples - 1;
    means[FREQUENCY] = means[FREQUENCY] / core->settings.f_nominal_hz - 1;
    for (int i = 0; i < SIGNALS; i++)
        if (!(fabs(means[i]) <= LARGEST)) means[i] = copysign(LARGEST, means[i]);
    decide(core, means);
}

#endif
