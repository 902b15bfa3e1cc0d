/* naim-probe's test: with the full tone, is there a response that no load could give? */
#ifndef NAIM_PROBE_TEST_H
#define NAIM_PROBE_TEST_H

#include "naim_probe_watch.h"

static const double USUAL_LOAD_PU[2] = {0.3, 0.6}; /* what a load adds to P's response, and Q's */
#define PHASE_ERROR 0.9                            /* as a tangent */
#define VOLTAGE_SPILL 0.4 /* a large load's P for each pu of Q, through the voltage that Q moves */
#define RAISED 4.0 /* times the full tone, where that leaves an island likely but unproven */
#define LIKELY 1.5 /* the log-likelihood ratio that makes it so */

static estimate from_reference(const naim_probe_core *c, const response_fit *fit, int signal,
                               double turns)
{
    return along(fit, signal, atan2(c->grid_im, c->grid_re) + 2 * PI * turns);
}

/* The size of what a load cannot give of one response. A load's lies a quarter turn from the
 * reference, and the more of it there is, the more an error in that phase spills into the rest. */
static estimate beyond_load(const naim_probe_core *c, const response_fit *fit, int signal)
{
    const estimate load = from_reference(c, fit, signal, signal == P ? 0.25 : -0.25);
    const double excess_pu = load.value - USUAL_LOAD_PU[signal];
    estimate part = from_reference(c, fit, signal, 0);
    part.value = fabs(part.value);
    if (excess_pu > 0) {
        part.value -= PHASE_ERROR * excess_pu;
        part.error = hypot(part.error, PHASE_ERROR * load.error);
    }
    part.value = hypot(fmax(part.value, 0), fmin(load.value, 0));
    return part;
}

/* The current of PV lags the tone, so Q flows against the tone. That moves the voltage, and with it
 * the load's P, in phase with a grid's. A resistive grid gives such Q too, so it counts only as far
 * as Q also shows a load, and as the response has fallen. */
static double through_voltage_pu(const naim_probe_core *c, const response_fit *fit, double left_pu)
{
    const double against_pu = from_reference(c, fit, Q, 0.5).value;
    const double load_pu = from_reference(c, fit, Q, -0.25).value;
    return fmax(fmin(VOLTAGE_SPILL * fmin(against_pu, load_pu), (c->grid_pu - left_pu) / 3), 0);
}

/* A grid responds in P. In the current limit, or near a pole slip, the response turns into Q. */
static estimate grid_part(const naim_probe_core *c, const response_fit *fit)
{
    estimate p = beyond_load(c, fit, P);
    if (c->since_stress >= fit->window) {
        p.value = fmax(p.value - through_voltage_pu(c, fit, p.value), 0);
        return p;
    }
    const estimate q = beyond_load(c, fit, Q);
    const estimate both = {hypot(p.value, q.value), fmax(p.error, q.error)};
    return both;
}

/* End the test if this fit shows a grid. Neighbours need time to join in, unless all is as before. */
static int confirm(naim_probe_core *c, const response_fit *fit, estimate part)
{
    const double sure_pu = part.value - SURE * part.error;
    if (sure_pu < least_pu(c) / 2) return 0;
    /* A neighbour that joins in spoils the fit. Waiting for a clean one makes all end together. */
    if (sure_pu < 0.6 * part.value && c->at_level < 8 * PERIOD) return 0;
    const int unchanged = DROP * c->grid_pu < part.value && DROP * part.value < c->grid_pu;
    if (!unchanged && c->at_level < 3 * PERIOD) return 0;
    if (c->mode == NAIM_PROBE_RAISED && c->at_level < 4 * PERIOD) return 0;

    const double change_pu = hypot(fit->re[P] - c->grid_re, fit->im[P] - c->grid_im);
    if (!unchanged && change_pu - 2 * part.error > (1 - DROP) * c->grid_pu && !c->slow.tries_left)
        c->slow.tries_left = c->settings.nudge_pu > 0 ? 2 : 0;
    /* A small change is learnt afresh, and a large one taken over. */
    if (change_pu > (1 - DROP) * c->grid_pu && c->learnt > SETTLE) c->learnt = SETTLE;
    if (change_pu > 2 * (1 - DROP) * c->grid_pu && c->since_stress >= fit->window
        && part.value > 2 * SURE * part.error) {
        /* A phase that leads may be an island's, so it never becomes the reference. */
        const double size2 = square(c->grid_pu);
        const double re = (fit->re[P] * c->grid_re + fit->im[P] * c->grid_im) / size2;
        const double im = fmin((fit->im[P] * c->grid_re - fit->re[P] * c->grid_im) / size2, 0);
        set_reference(c, re * c->grid_re - im * c->grid_im, re * c->grid_im + im * c->grid_re);
    }
    begin_watching(c);
    return 1;
}

static void raise_tone(naim_probe_core *c)
{
    if (c->since_full >= 3 * PERIOD) c->mode = NAIM_PROBE_RAISED;
}

/* False from the raising of the tone until the exchange that sends it. */
static int at_its_level(const naim_probe_core *c)
{
    return c->mode != NAIM_PROBE_RAISED || c->planned_rad > c->settings.full_rad;
}

/* Evidence counts only at the full tone, which a neighbour's smaller one cannot cancel. */
static void test(naim_probe_core *c)
{
    response_fit fit = {.window = 0};
    for (int k = 0; k < WINDOW_COUNT; k++) {
        const int window = WINDOWS[k];
        if (c->since_full < window / 2 || c->since_low <= window + 1 || c->seen <= window) break;
        if (!fit_window(c, window, &fit)) continue;
        const estimate part = grid_part(c, &fit), p = from_reference(c, &fit, P, 0);
        if (part.value < least_pu(c) / 2) {
            const double shortfall = (least_pu(c) - part.value) / part.error;
            if (!c->may_be_fault) c->evidence = fmax(c->evidence, log_ratio(shortfall, fit.freedom));
        } else if (window > c->at_level || window > 4 * PERIOD || !at_its_level(c)) {
            continue;
        } else if (p.value < -part.value / 2 && c->since_stress >= window
                   && c->mode != NAIM_PROBE_RAISED) {
            /* A neighbour's raised tone drives our P backwards. */
            if (p.value + SURE * p.error < -least_pu(c)) raise_tone(c);
        } else if (confirm(c, &fit, part)) {
            return;
        }
    }
    if (c->evidence > c->threshold) {
        if (++c->flagged > 12 * PERIOD) c->mode = NAIM_PROBE_ISLANDED;
    } else if (c->evidence > LIKELY) {
        raise_tone(c);
    }
}

/* An island that runs on gets the small tone. A response to it brings a new test. */
static void await_grid(naim_probe_core *c)
{
    response_fit fit = {.window = 0};
    if (c->since_steady < NAIM_PROBE_KEPT + 4 * PERIOD || c->seen % PERIOD) return;
    if (!fit_window(c, NAIM_PROBE_KEPT, &fit)) return;
    const estimate part = beyond_load(c, &fit, P);
    if (part.value - SURE * part.error < least_pu(c) / 2) return;
    c->mode = NAIM_PROBE_TESTING;
    c->flagged = 0;
}

#endif
