/* naim-probe's test: with the full tone, is there a response that no load could give? */
#ifndef NAIM_PROBE_TEST_H
#define NAIM_PROBE_TEST_H

#include "naim_probe_watch.h"

#define USUAL_LOAD_PU 0.3 /* of a load's response, up to which none spills over */
#define VOLTAGE_SPILL 0.4 /* a large load's P for each pu of Q, through the voltage that Q moves */
#define LEAST_ACROSS 0.35 /* of the reference: with less of it across Q, that part is no sign */
#define RAISED 4.0        /* times the full tone, where that leaves an island likely but unproven */
#define LIKELY 0.8        /* the log-likelihood ratio that makes it so */
#define LONG_WINDOW 22    /* the shortest that is trusted to say so, or to overrule it */

/* What one fit says. */
typedef struct {
    estimate in_phase; /* the response in phase with the reference */
    double evidence;   /* of an island */
    int may_be_load;   /* a load could give all of that response */
} finding;

static double at_least(estimate part, double errors) { return part.value - errors * part.error; }

/* The log-likelihood ratio against the weakest grid, if less than half of its response is there. */
static double evidence_of(const naim_probe_core *c, const response_fit *fit, estimate part)
{
    if (!(part.value < least_pu(c) / 2)) return 0;
    return log_ratio((least_pu(c) - part.value) / part.error, fit->freedom);
}

static estimate less(estimate part, estimate other)
{
    const estimate left = {part.value - other.value, hypot(part.error, other.error)};
    return left;
}

/* The size of one response in phase with the reference, whose direction is `u`. A load's P leads that
 * by a quarter turn and its Q lags, so the opposite counts too. A large load's spills over, and is
 * taken off, but no load gives more P than Q. The result can be negative. */
static estimate in_phase(const response_fit *fit, int signal, phasor u)
{
    estimate part = along(fit, signal, u);
    estimate load = along(fit, signal, scaled(ahead(u), signal == P ? 1 : -1));
    part.value = hypot(part.value, fmin(load.value, 0));
    load.value = fmin(load.value, size_of(fit->response[Q])) - USUAL_LOAD_PU;
    return load.value > 0 ? less(part, load) : part;
}

/* The current of PV lags the tone, so Q flows against the tone. That moves the voltage, and with it
 * the load's P, in phase with a grid's. A resistive grid gives such Q too, so it counts only as far
 * as Q also shows a load, and as the response has fallen. */
static double through_voltage_pu(const naim_probe_core *c, phasor q, phasor u, double left_pu)
{
    const double against_pu = -dot(q, u), load_pu = -dot(q, ahead(u));
    return fmax(fmin(VOLTAGE_SPILL * fmin(against_pu, load_pu), (c->grid_pu - left_pu) / 3), 0);
}

/* The part of P's response that lies across Q's. No load gives any. */
static estimate across_q(const response_fit *fit)
{
    estimate across = along(fit, P, ahead(direction(fit->response[Q])));
    across.value = fabs(across.value);
    return across;
}

/* A load with much PV can give as much P as the grid did. But that P follows the voltage, which
 * falls as Q rises, so none of it lies across Q. Nor does a resistive grid's in a phasor simulator.
 * So the reference must have such a part, Q must be large enough to explain P, and Q must have
 * grown, as a load's does when the grid no longer holds its angle. */
static void look_across_q(const naim_probe_core *c, const response_fit *fit, finding *found)
{
    const phasor p_before = c->channels[P].reference, q_before = c->channels[Q].reference;
    const double before_pu = dot(p_before, ahead(direction(q_before)));
    if (!(before_pu > LEAST_ACROSS * c->grid_pu)) return;

    const phasor u = direction(fit->response[Q]);
    const estimate against = along(fit, P, scaled(u, -1)), q_size = along(fit, Q, u);
    if (!(against.value > 0 && q_size.value > 0)) return;
    estimate across = across_q(fit);
    const double turn_error_rad = along(fit, Q, ahead(u)).error / q_size.value;
    const double scale = fmin(c->grid_pu, 1) / fmin(before_pu, 1); /* so that least_pu fits this part */
    across.value *= scale;
    across.error = scale * hypot(across.error, turn_error_rad * against.value);
    const estimate unexplained = less(against, q_size);

    found->may_be_load = fmax(at_least(across, SURE), at_least(unexplained, SURE)) < least_pu(c) / 2
                         && at_least(q_size, -SURE) > size_of(q_before);
    if (q_size.value < size_of(q_before)) return;
    const double grown = (q_size.value - DROP * size_of(q_before)) / q_size.error;
    const double evidence = fmin(evidence_of(c, fit, across), evidence_of(c, fit, unexplained));
    found->evidence = fmax(found->evidence, fmin(evidence, log_ratio(grown, fit->freedom)));
}

/* A grid responds in P. In the current limit, or near a pole slip, the response turns into Q. */
static finding judge(const naim_probe_core *c, const response_fit *fit)
{
    const phasor u = direction(c->channels[P].reference);
    const int stressed = c->since_stress < fit->window;
    estimate p = in_phase(fit, P, u);
    if (!stressed) p.value -= through_voltage_pu(c, fit->response[Q], u, p.value);
    finding found = {p, evidence_of(c, fit, p), 0};
    /* Near zero current, dead time shrinks and turns the response to a small tone, and with it the
     * reference. The response to a larger tone then leads that, as a load's would. */
    const estimate across = across_q(fit);
    if (p.value < least_pu(c) && at_least(across, 1) > c->settings.least_response_pu) {
        const finding grid = {across, 0, 0};
        return grid;
    }
    /* So at light load an island must lack both parts. */
    if (c->lightly_loaded) found.evidence = fmin(found.evidence, evidence_of(c, fit, across));
    if (!stressed) {
        look_across_q(c, fit, &found);
        return found;
    }
    const estimate q = in_phase(fit, Q, u);
    const estimate both = {hypot(fmax(p.value, 0), fmax(q.value, 0)), fmax(p.error, q.error)};
    found.in_phase = both;
    found.evidence = both.value < least_pu(c) / 2 ? fmin(found.evidence, evidence_of(c, fit, q)) : 0;
    return found;
}

/* End the test if this fit shows a grid. Neighbours need time to join in, unless all is as before. */
static int confirm(naim_probe_core *c, const response_fit *fit, const finding *found)
{
    const estimate part = found->in_phase;
    const double sure_pu = at_least(part, SURE);
    if (sure_pu < least_pu(c) / 2) return 0;
    /* A neighbour that joins in spoils the fit. Waiting for a clean one makes all end together. */
    if (sure_pu < 0.6 * part.value && c->at_level < 8 * PERIOD) return 0;
    const int unchanged =
        DROP * c->grid_pu < part.value && DROP * part.value < c->grid_pu && !found->may_be_load;
    if (!unchanged && c->at_level < 3 * PERIOD) return 0;
    if (c->mode == NAIM_PROBE_RAISED && c->at_level < 4 * PERIOD) return 0;
    /* A short fit takes noise near the tone for a response, so it cannot overrule a likely island. */
    if (c->mode == NAIM_PROBE_TESTING && c->evidence > LIKELY && fit->window < LONG_WINDOW) return 0;

    const phasor p = fit->response[P], reference = c->channels[P].reference;
    const double change_pu = size_of(sum(p, scaled(reference, -1)));
    if (!unchanged && change_pu - 2 * part.error > (1 - DROP) * c->grid_pu && !c->slow.tries_left)
        c->slow.tries_left = c->settings.nudge_pu > 0 ? 2 : 0;
    if (found->may_be_load) return 0;

    /* A change is learnt afresh, and a large fall taken over. A rise may only be that neighbours have
     * not joined in. */
    if (change_pu > (1 - DROP) * c->grid_pu && c->learnt > SETTLE) c->learnt = SETTLE;
    if (change_pu > 2 * (1 - DROP) * c->grid_pu && c->since_stress >= fit->window
        && part.value > 2 * SURE * part.error && part.value < c->grid_pu) {
        /* A phase that leads may be an island's, so it never becomes the reference. */
        const phasor leading = ahead(direction(reference));
        set_reference(c, sum(p, scaled(leading, -fmax(dot(p, leading), 0))), fit->response[Q]);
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
        if (c->since_full < window / 3 || c->since_low <= window + 1 || c->seen <= window) break;
        if (!fit_window(c, window, &fit)) continue;
        const finding found = judge(c, &fit);
        if (!c->may_be_fault) {
            c->evidence = fmax(c->evidence, found.evidence);
            c->likely |= window >= LONG_WINDOW && found.evidence > LIKELY;
        }
        if (found.in_phase.value < least_pu(c) / 2) continue;
        if (window > c->at_level || window > 4 * PERIOD || !at_its_level(c)) continue;
        const estimate p = along(&fit, P, direction(c->channels[P].reference));
        if (p.value < -found.in_phase.value / 2 && (c->since_stress >= window || c->likely)
            && c->mode != NAIM_PROBE_RAISED) {
            /* A neighbour's raised tone drives our P backwards. */
            if (at_least(p, -SURE) < -least_pu(c)) raise_tone(c);
        } else if (confirm(c, &fit, &found)) {
            return;
        }
    }
    if (c->evidence > c->threshold) {
        c->slow.tries_left = c->slow.half_cycles = c->slow.found_island = 0; /* it is not needed */
        if (++c->flagged > 12 * PERIOD) c->mode = NAIM_PROBE_ISLANDED;
    } else if (c->likely) {
        raise_tone(c);
    }
}

/* An island that runs on gets the small tone. A response to it brings a new test. */
static void await_grid(naim_probe_core *c)
{
    response_fit fit = {.window = 0};
    if (c->since_steady < NAIM_PROBE_KEPT + 4 * PERIOD || c->seen % PERIOD) return;
    if (!fit_window(c, NAIM_PROBE_KEPT, &fit)) return;
    const finding found = judge(c, &fit);
    if (at_least(found.in_phase, SURE) < least_pu(c) / 2 || found.may_be_load) return;
    c->mode = NAIM_PROBE_TESTING;
    c->flagged = 0;
}

#endif
