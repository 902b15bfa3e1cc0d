/* naim-probe on the grid: find the grid's response, follow it, and doubt that it is still there. */
#ifndef NAIM_PROBE_WATCH_H
#define NAIM_PROBE_WATCH_H

#include "naim_probe_fit.h"

#define LEAST_RAD 0.0015    /* so that neighbours on a quiet feeder all send the same */
#define QUIET_COST_PU 0.011 /* peak power of that least tone, at most */
#define TONE_OVER_NOISE 2.1 /* the response's peak over the noise's rms */
#define TAIL 4.0            /* degrees of freedom of the noise's Student distribution */
#define WIDER 1.15          /* noise under the alternative, so that lasting turmoil is doubt */
#define SOME_DOUBT 2.5      /* above it the tone grows */
#define MOST_DOUBT 12.0     /* above it a test starts */
#define SETTLE 100       /* after a test; it doubles while tests follow each other */
#define MODEL_ERROR 0.07 /* of the reference: no noise is taken for less */
#define DROWNED 0.5      /* the square of the response's peak, over the noise's */
#define MOST_BLIND 36
#define FADE (1 - 1.0 / PERIOD)
#define MEMORY 400.0 /* of the reference and the noise */

/* What the response may have become, as a multiple of the reference: real and imaginary part. */
static const double ALTERNATIVES[NAIM_PROBE_ALTERNATIVES][2] = {{0, 0}, {0.3, 0.7}, {0.7, 0}};

static void begin_watching(naim_probe_core *c)
{
    c->mode = NAIM_PROBE_WATCHING;
    c->doubt = c->evidence = 0;
    c->flagged = c->blind = 0;
    c->tested_pu = c->grid_pu;
    memset(c->doubts, 0, sizeof c->doubts);
}

static double needed_rad(const naim_probe_core *c)
{
    const double least_rad = fmin(LEAST_RAD, QUIET_COST_PU / c->grid_pu);
    return fmax(TONE_OVER_NOISE * sqrt(c->noise_pu2) / c->grid_pu, least_rad);
}

static void look_for_grid(naim_probe_core *c)
{
    response_fit fit = {.window = 0};
    for (int k = 1; k < WINDOW_COUNT && WINDOWS[k] + 2 < c->since_low; k++) {
        if (!fit_window(c, WINDOWS[k], &fit)) continue;
        const estimate size = along(&fit, P, atan2(fit.im[P], fit.re[P]));
        if (size.value < 0.1 || log_ratio(size.value / size.error, fit.freedom) < c->threshold)
            continue;
        set_reference(c, fit.re[P], fit.im[P]);
        c->noise_pu2 = 2 * COLOUR * fit.residual[P] / fit.freedom; /* a bend has two changes */
        c->learnt = 2 * WINDOWS[k];
        c->settle = SETTLE;
        c->steady_rad = needed_rad(c);
        begin_watching(c);
        return;
    }
}

/* A change over one cycle, of the changes: it has no trend and no ripple at mains frequency. */
static double bend(const naim_probe_core *c, int signal, int age)
{
    return c->changes[(c->seen - age) % NAIM_PROBE_KEPT][signal]
           - c->changes[(c->seen - age - 2) % NAIM_PROBE_KEPT][signal];
}

/* Whether the last period held little but a tone, and one far larger than ours: a neighbour's test. */
static int neighbour_tests(const naim_probe_core *c, double scale2)
{
    double re = 0, im = 0, all = 0;
    for (int age = 0; age < PERIOD; age++) {
        const double miss =
            bend(c, P, age) - c->grid_re * bend(c, TONE, age) - c->grid_im * bend(c, QUADRATURE, age);
        re += miss * cos(2 * PI * age / PERIOD);
        im += miss * sin(2 * PI * age / PERIOD);
        all += square(miss);
    }
    return all > PERIOD * square(SURE) * scale2 && 2 * (square(re) + square(im)) / PERIOD > 0.7 * all;
}

/* The latest bend of P, and what the tone would make of it. */
typedef struct {
    double tone, quadrature, tone2, measured, expected, leading;
} observation;

static observation observe(const naim_probe_core *c)
{
    const double u = bend(c, TONE, 0), v = bend(c, QUADRATURE, 0);
    const observation seen = {u,
                              v,
                              u * u + v * v,
                              bend(c, P, 0),
                              c->grid_re * u + c->grid_im * v,
                              c->grid_re * v - c->grid_im * u};
    return seen;
}

/* Page's test of the reference against each alternative. Heavy tails make a load step count for
 * little. While the swing rings from a test, only a response that has gone is doubted. */
static void add_doubt(naim_probe_core *c, const observation *o, double scale2, int settling)
{
    const double wider = settling ? 1 : WIDER;
    const double as_grid = TAIL * scale2 + square(o->measured - o->expected);
    c->doubt = 0;
    for (int k = 0; k < NAIM_PROBE_ALTERNATIVES - settling; k++) {
        const double other = ALTERNATIVES[k][0] * o->expected + ALTERNATIVES[k][1] * o->leading;
        const double as_other = TAIL * scale2 + square((o->measured - other) / wider);
        c->doubts[k] = fmax(c->doubts[k] + (TAIL + 1) / 2 * log(as_grid / as_other) - log(wider), 0);
        c->doubt = fmax(c->doubt, c->doubts[k]);
    }
}

/* Follow the noise and the reference. The noise that counts is near the tone, so the misses are
 * summed in the tone's frame. */
static void learn(naim_probe_core *c, const observation *o, double scale2)
{
    const double miss = o->measured - o->expected, rate = 1 / fmin((double)++c->learnt, MEMORY);
    const double weighted = (TAIL + 1) * miss / (TAIL + square(miss) / scale2);
    c->miss_re = FADE * c->miss_re + weighted * o->tone / sqrt(o->tone2);
    c->miss_im = FADE * c->miss_im + weighted * o->quadrature / sqrt(o->tone2);
    if (c->since_steady > SETTLE) {
        const double noise_pu2 = (1 - FADE * FADE) * (square(c->miss_re) + square(c->miss_im));
        c->noise_pu2 += rate * (fmin(noise_pu2, 4 * scale2) - c->noise_pu2);
    }
    c->steady_rad += 2 * rate * (needed_rad(c) - c->steady_rad);
    if (c->doubt > 2 * SOME_DOUBT || !c->since_stress) return;
    const double step = 2 * rate * weighted / o->tone2;
    set_reference(c, c->grid_re + step * o->tone, c->grid_im + step * o->quadrature);
}

static void watch(naim_probe_core *c)
{
    const observation o = observe(c);
    const double miss2 = square(o.measured - o.expected);
    c->recent_pu2 = FADE * c->recent_pu2 + (1 - FADE) * fmin(miss2, square(o.measured));
    /* Our own test stays in the bends for a while, and a neighbour's may end later. */
    if (c->since_steady <= PERIOD / 2 + 2) c->recent_pu2 = 0;
    if (c->since_steady <= PERIOD + 4 || !(o.tone2 > 1e-12)) return;

    const int settling = c->since_steady < c->settle;
    const double noise_pu2 = settling ? fmax(c->noise_pu2, 2 * c->recent_pu2) : c->noise_pu2;
    const double scale2 = noise_pu2 + square(MODEL_ERROR * c->grid_pu) * o.tone2;
    add_doubt(c, &o, scale2, settling);
    /* Noise that drowns the tone proves nothing. Nor may the reference fade away untested. */
    const int drowned = settling && square(c->grid_pu) * o.tone2 < DROWNED * scale2;
    c->blind = drowned ? c->blind + 1 : c->blind - (c->blind > 0);
    if (!drowned) learn(c, &o, scale2);
    const int overdue = c->blind > MOST_BLIND || c->grid_pu < square(DROP) * c->tested_pu;
    const int may_join = miss2 > square(SURE) * scale2 && (!settling || c->doubt > SOME_DOUBT);
    if (c->doubt > MOST_DOUBT || overdue || (may_join && neighbour_tests(c, scale2))) {
        if (c->since_steady >= 2 * c->settle) c->settle = SETTLE;
        else if (c->settle < 8 * SETTLE) c->settle *= 2;
        c->mode = NAIM_PROBE_TESTING;
    }
}

#endif
