/* naim-probe on the grid: find the grid's response, follow it, and doubt that it is still there. */
#ifndef NAIM_PROBE_WATCH_H
#define NAIM_PROBE_WATCH_H

#include "naim_probe_fit.h"

#define LEAST_RAD 0.0018    /* so that neighbours on a quiet feeder all send the same */
#define QUIET_COST_PU 0.01  /* peak power of that least tone, at most */
#define TONE_OVER_NOISE 2.1 /* the response's peak over the noise's rms */
#define TAIL 4.0            /* degrees of freedom of the noise's Student distribution */
#define SOME_DOUBT 2.5      /* above it the tone grows */
#define MUCH_DOUBT 5.0      /* above it the reference stands still */
#define MOST_DOUBT 22.0     /* above it a test starts; one load step seldom gives so much */
#define SETTLE 100          /* after a test; it doubles while tests follow each other */
#define MODEL_ERROR 0.07    /* of the reference: no noise is taken for less */
#define DROWNED 0.5         /* the square of the response's peak, over the noise's */
#define MOST_BLIND 36       /* half cycles without an answer, less those with one */
#define FADE (1 - 1.0 / PERIOD)
#define MEMORY 400.0 /* of the reference and the noise */

static void begin_watching(naim_probe_core *c)
{
    c->mode = NAIM_PROBE_WATCHING;
    c->doubt = c->evidence = 0;
    c->flagged = c->blind = c->likely = 0;
    c->tested_pu = c->grid_pu;
    for (int k = 0; k < NAIM_PROBE_ALTERNATIVES; k++) c->odds[k] = 1;
}

static double needed_rad(const naim_probe_core *c)
{
    const double least_rad = fmin(LEAST_RAD, QUIET_COST_PU / c->grid_pu);
    return fmax(TONE_OVER_NOISE * sqrt(c->channels[P].noise_pu2) / c->grid_pu, least_rad);
}

static void look_for_grid(naim_probe_core *c)
{
    response_fit fit = {.window = 0};
    for (int k = 1; k < WINDOW_COUNT && WINDOWS[k] + 2 < c->since_low; k++) {
        if (!fit_window(c, WINDOWS[k], &fit)) continue;
        const estimate size = along(&fit, P, direction(fit.response[P]));
        if (size.value < 0.1 || log_ratio(size.value / size.error, fit.freedom) < c->threshold)
            continue;
        set_reference(c, fit.response[P], fit.response[Q]);
        for (int i = P; i <= Q; i++) /* a bend has two changes */
            c->channels[i].noise_pu2 = 2 * COLOUR * fit.residual[i] / fit.freedom;
        c->learnt = 2 * WINDOWS[k];
        c->settle = SETTLE;
        c->steady_rad = needed_rad(c);
        begin_watching(c);
        return;
    }
}

/* The change of the changes over half a period of the tone. It passes the tone, and has no trend and
 * nothing at twice or four times the tone's frequency, where a load's resonance and a DC offset lie. */
static double bend(const naim_probe_core *c, int signal, int age)
{
    const int64_t now = c->seen - age, then = now - PERIOD / 2;
    return (c->changes[now % NAIM_PROBE_KEPT][signal] - c->changes[then % NAIM_PROBE_KEPT][signal])
           / sqrt(2);
}

/* Its dot product with a response is the bend that the tone gives. */
static phasor tone_bend(const naim_probe_core *c, int age)
{
    const phasor tone = {bend(c, TONE, age), bend(c, QUADRATURE, age)};
    return tone;
}

/* Whether the last period held mostly a tone far larger than ours, which drove P backwards: a
 * neighbour's test. */
static int neighbour_tests(const naim_probe_core *c, double scale2)
{
    const phasor reference = c->channels[P].reference;
    double backwards = 0, all = 0, shape2 = 0;
    for (int age = 0; age < PERIOD; age++) {
        const phasor tone = tone_bend(c, age);
        const double miss = bend(c, P, age) - dot(reference, tone);
        const double shape = dot(reference, direction(tone));
        backwards -= miss * shape;
        all += square(miss);
        shape2 += square(shape);
    }
    return all > PERIOD * square(SURE) * scale2 && backwards > 0.7 * sqrt(all * shape2);
}

/* The latest bend of P or Q, what the reference makes of the tone's, and the noise's variance. */
typedef struct {
    double measured, expected, scale2;
} observation;

/* The odds that the bend should have been `other`, to the power 2 / (TAIL + 1). Heavy tails make a
 * load step count for little. */
static double odds(const observation *o, double other)
{
    return (TAIL * o->scale2 + square(o->measured - o->expected))
           / (TAIL * o->scale2 + square(o->measured - other));
}

/* Page's test of the reference against each alternative. A load's P is only the part that goes against
 * Q, and its Q may grow when no grid holds the angle. That is the clearest sign where PV and a large
 * load give as much P as the grid did. While the swing rings from a test, the last is left out. */
static void add_doubt(naim_probe_core *c, const observation *o, int settling)
{
    const phasor p = c->channels[P].reference, q = c->channels[Q].reference;
    const double load_p = -fmin(fmax(-dot(p, q) / (dot(q, q) + 1e-100), 0), 1) * o[Q].expected;
    const double steps[NAIM_PROBE_ALTERNATIVES] = {
        odds(o + P, 0),                                                 /* no response */
        odds(o + P, load_p),                                            /* a load's */
        odds(o + P, load_p / DROP) * odds(o + Q, o[Q].expected / DROP), /* the same, grown */
        odds(o + P, square(DROP) * o[P].expected)};                     /* a weaker grid's */
    double most = 1;
    for (int k = 0; k < NAIM_PROBE_ALTERNATIVES - settling; k++) {
        c->odds[k] = fmax(c->odds[k] * steps[k], 1);
        most = fmax(most, c->odds[k]);
    }
    c->doubt = (TAIL + 1) / 2 * log(most);
}

/* Follow the noise and the reference. The noise that counts is near the tone, so the misses are
 * summed in the tone's frame. */
static void learn(naim_probe_core *c, const observation *o, phasor tone)
{
    const double rate = 1 / fmin((double)++c->learnt, MEMORY);
    const int trusted = c->doubt <= MUCH_DOUBT && c->since_stress;
    const double step = trusted ? 2 * rate / size_of(tone) : 0;
    const phasor frame = direction(tone);
    phasor learnt[2];
    for (int i = P; i <= Q; i++) {
        naim_probe_channel *channel = c->channels + i;
        const double miss = o[i].measured - o[i].expected;
        const phasor weighted = scaled(frame, (TAIL + 1) * miss / (TAIL + square(miss) / o[i].scale2));
        channel->miss = sum(scaled(channel->miss, FADE), weighted);
        const double noise_pu2 = (1 - FADE * FADE) * dot(channel->miss, channel->miss);
        if (c->since_steady > SETTLE)
            channel->noise_pu2 += rate * (fmin(noise_pu2, 4 * o[i].scale2) - channel->noise_pu2);
        learnt[i] = sum(channel->reference, scaled(weighted, step));
    }
    c->steady_rad += 2 * rate * (needed_rad(c) - c->steady_rad);
    set_reference(c, learnt[P], learnt[Q]);
}

static void watch(naim_probe_core *c)
{
    const phasor tone = tone_bend(c, 0);
    const double tone2 = dot(tone, tone), model_error2 = square(MODEL_ERROR * c->grid_pu) * tone2;
    const int settling = c->since_steady < c->settle;
    observation o[2];
    for (int i = P; i <= Q; i++) {
        naim_probe_channel *channel = c->channels + i;
        o[i].measured = bend(c, i, 0);
        o[i].expected = dot(channel->reference, tone);
        const double noise_pu2 = fmin(square(o[i].measured - o[i].expected), square(o[i].measured));
        channel->recent_pu2 = FADE * channel->recent_pu2 + (1 - FADE) * noise_pu2;
        /* Our own test stays in the bends for a while, and a neighbour's may end later. */
        if (c->since_steady <= PERIOD) channel->recent_pu2 = 0;
        o[i].scale2 = fmax(channel->noise_pu2, settling ? 2 * channel->recent_pu2 : 0) + model_error2;
    }
    if (c->since_steady <= 2 * PERIOD - 2 || !(tone2 > 1e-12)) return;

    add_doubt(c, o, settling);
    /* Noise that drowns the tone proves nothing, and nor does doubt that lingers. */
    const int drowned = settling && square(c->grid_pu) * tone2 < DROWNED * o[P].scale2;
    c->blind = drowned || c->doubt > MUCH_DOUBT ? c->blind + 1 : c->blind - (c->blind > 0);
    if (!drowned) learn(c, o, tone);
    /* Nor may the reference fade away untested. */
    const int overdue = c->blind > MOST_BLIND || c->grid_pu < square(DROP) * c->tested_pu;
    /* A neighbour's test is no noise, so it is compared with the noise of calmer times. */
    const double calm2 = c->channels[P].noise_pu2 + model_error2;
    const int may_join = square(o[P].measured - o[P].expected) > square(SURE) * calm2
                         && (!settling || c->doubt > SOME_DOUBT);
    if (c->doubt > MOST_DOUBT || overdue || (may_join && neighbour_tests(c, calm2))) {
        if (c->since_steady >= 2 * c->settle) c->settle = SETTLE;
        else if (c->settle < 8 * SETTLE) c->settle *= 2;
        c->mode = NAIM_PROBE_TESTING;
    }
}

#endif
