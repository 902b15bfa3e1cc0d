/* naim-probe: a tone on the angle, which a grid turns into power and an island does not.
 *
 *   starting   the tone grows until P responds to it; that response is the reference
 *   watching   a small tone, and a cumulative sum of doubt that the response is still there
 *   testing    the full tone, until the response is found again or shown to be absent
 *
 * A response that has only dropped starts the slow test, which nudges P*.
 * Times count in half cycles of the mains, and responses are in pu of power per radian.
 */
#include "naim_probe_core.h"

#include <math.h>
#include <string.h>

#define PI 3.14159265358979323846
#define PERIOD 8 /* of the tone, which is therefore at a quarter of the mains frequency */

/* The watch. */
#define LEAST_RAD 0.0015     /* so that neighbours on a quiet feeder all send the same */
#define QUIET_COST_PU 0.011  /* peak power of that least tone, at most */
#define TONE_OVER_NOISE 1.8  /* the response's peak over the noise's rms */
#define TAIL 4.0             /* degrees of freedom of the noise's Student distribution */
#define WIDER 1.15           /* noise under the alternative, so that lasting turmoil is doubt */
#define MOST_DOUBT 10.0
#define SETTLE 100           /* after a test; it doubles while tests follow each other */
#define MODEL_ERROR 0.07     /* of the reference: no noise is taken for less */
#define FADE (1 - 1.0 / PERIOD)
#define MEMORY 400.0         /* of the reference and the noise */

/* What the response may have become, as a multiple of the reference: real and imaginary part. */
static const double ALTERNATIVES[NAIM_PROBE_ALTERNATIVES][2] = {{0, 0}, {0.3, 0.7}, {0.7, 0}};

/* The test. */
static const double USUAL_LOAD_PU[2] = {0.3, 0.6}; /* what a load adds to P's response, and Q's */
#define PHASE_ERROR 0.9      /* as a tangent */
#define RAISED 3.0           /* times the full tone, where that leaves an island likely but unproven */
#define LIKELY 2.0           /* the log-likelihood ratio that makes it so */
#define SMOOTHING 0.75       /* sensor noise gathers near the mains frequency */
#define COLOUR 1.7           /* what that adds to white noise at the tone, over its mean */
#define DROP 0.85            /* of the reference */
#define SURE 4.0             /* standard errors */
#define LEAST_VOLTAGE_PU 0.7
#define STRESS_CURRENT_PU 1.08
#define STRESS_CHANGE_PU 0.25
#define FAULT_S 0.4
#define FAULT_S_PER_PU 1.0   /* of the change: the closer the fault, the longer it is waited for */

/* The slow test: the sign of the nudge in each period of the tone. No one sine resembles it. */
static const signed char NUDGE[] = {1, 1, 1, -1, -1, -1, -1, -1, 1, 1, 1, 1, 1, -1, -1, -1};
#define NUDGE_PERIODS ((int)sizeof NUDGE)

static const int WINDOWS[] = {12, 14, 17, 22, 30, 44, NAIM_PROBE_KEPT};
#define WINDOW_COUNT ((int)(sizeof WINDOWS / sizeof *WINDOWS))

enum { P, Q, TONE, QUADRATURE, FREQUENCY, VOLTAGE, P_REF, TERMINAL };

static double square(double x) { return x * x; }

/* ---- Least squares ---- */

static void gram_add(naim_probe_gram *g, const double *row, int columns)
{
    for (int i = 0; i < columns; i++)
        for (int j = i; j < columns; j++) g->sums[i][j] += row[i] * row[j];
}

/* Take column `k` out of all later ones, which then hold the sums of what it leaves unexplained. */
static void gram_remove(naim_probe_gram *g, int k, int columns)
{
    if (!(g->sums[k][k] > 1e-300)) return;
    for (int i = k + 1; i < columns; i++)
        for (int j = i; j < columns; j++)
            g->sums[i][j] -= g->sums[k][i] * g->sums[k][j] / g->sums[k][k];
}

/* The responses of P and Q as phasors, each with its residual sum of squares. */
typedef struct {
    double re[2], im[2], residual[2];
    double rr, ri, ii; /* the inverse of the tone's sums of products */
    double freedom;
} response_fit;

/* Fit the latest changes with the tone, a line, and a line of alternating sign. The last is the
 * ripple at mains frequency that a DC current leaves. Return 0 if no tone was sent. */
static int fit_window(const naim_probe_core *c, int window, response_fit *fit)
{
    naim_probe_gram g = {{{0}}};
    for (int age = 0; age < window; age++) {
        const double *x = c->changes[(c->seen - age) % NAIM_PROBE_KEPT];
        const double sign = age % 2 ? -1 : 1;
        const double row[8] = {1, age, sign, sign * age, x[TONE], x[QUADRATURE], x[P], x[Q]};
        gram_add(&g, row, 8);
    }
    for (int k = 0; k < 4; k++) gram_remove(&g, k, 8);
    const double uu = g.sums[4][4], uv = g.sums[4][5], vv = g.sums[5][5];
    const double determinant = uu * vv - uv * uv;
    if (!(determinant > 1e-3 * square(uu + vv) && uu > 1e-12)) return 0;
    fit->rr = vv / determinant;
    fit->ri = -uv / determinant;
    fit->ii = uu / determinant;
    fit->freedom = window - 6;
    for (int i = P; i <= Q; i++) {
        const double uy = g.sums[4][6 + i], vy = g.sums[5][6 + i];
        fit->re[i] = fit->rr * uy + fit->ri * vy;
        fit->im[i] = fit->ri * uy + fit->ii * vy;
        /* The floor keeps a simulation without noise from claiming endless precision. */
        const double left = g.sums[6 + i][6 + i] - fit->re[i] * uy - fit->im[i] * vy;
        fit->residual[i] = fmax(left, 0) + 1e-6 * uu;
    }
    return 1;
}

typedef struct {
    double value, error;
} estimate;

/* The part of a response that lies along a phase, with its standard error. */
static estimate along(const response_fit *fit, int signal, double phase_rad)
{
    const double x = cos(phase_rad), y = sin(phase_rad);
    const double spread = fit->rr * x * x + 2 * fit->ri * x * y + fit->ii * y * y;
    const estimate part = {fit->re[signal] * x + fit->im[signal] * y,
                           sqrt(COLOUR * spread * fit->residual[signal] / fit->freedom)};
    return part;
}

/* The log-likelihood ratio of a difference of `t` standard errors, for noise of unknown size. */
static double log_ratio(double t, double freedom) { return freedom / 2 * log1p(t * t / freedom); }

/* ---- The reference ---- */

static void set_reference(naim_probe_core *c, double re, double im)
{
    c->grid_re = re;
    c->grid_im = im;
    c->grid_pu = fmax(sqrt(re * re + im * im), 1e-3);
}

/* What the weakest grid gives. A filter on P that we were not told of lowers the reference too. */
static double least_pu(const naim_probe_core *c)
{
    return c->settings.least_response_pu * fmin(c->grid_pu, 1);
}

static estimate from_reference(const naim_probe_core *c, const response_fit *fit, int signal, double turns)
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

/* A grid responds in P. In the current limit, or near a pole slip, the response turns into Q. */
static estimate grid_part(const naim_probe_core *c, const response_fit *fit, int window)
{
    const estimate p = beyond_load(c, fit, P);
    if (c->since_stress >= window) return p;
    const estimate q = beyond_load(c, fit, Q), both = {hypot(p.value, q.value), fmax(p.error, q.error)};
    return both;
}

static double wanted_rad(const naim_probe_core *c)
{
    const naim_probe_settings *s = &c->settings;
    if (c->mode == NAIM_PROBE_TESTING) return s->full_rad;
    if (c->mode == NAIM_PROBE_RAISED) return RAISED * s->full_rad;
    if (c->mode == NAIM_PROBE_ISLANDED) return fmin(s->steady_rad, s->full_rad / 2);
    if (c->mode == NAIM_PROBE_STARTING)
        return fmin(LEAST_RAD * exp2(fmin(fmax((double)c->seen / 12 - 3, 0), 20)), s->full_rad);
    /* The limit that flicker sets is lifted while there is doubt. */
    return fmin(fmin(c->steady_rad, s->full_rad / 2), c->doubt > MOST_DOUBT / 4 ? s->full_rad : s->steady_rad);
}

/* ---- Starting ---- */

static void begin_watching(naim_probe_core *c)
{
    c->mode = NAIM_PROBE_WATCHING;
    c->doubt = c->evidence = 0;
    c->flagged = 0;
    memset(c->doubts, 0, sizeof c->doubts);
}

static double needed_rad(const naim_probe_core *c)
{
    const double size_pu = c->grid_pu;
    return fmax(TONE_OVER_NOISE * sqrt(c->noise_pu2) / size_pu, fmin(LEAST_RAD, QUIET_COST_PU / size_pu));
}

static void look_for_grid(naim_probe_core *c)
{
    response_fit fit;
    for (int k = 1; k < WINDOW_COUNT && WINDOWS[k] + 2 < c->seen; k++) {
        if (!fit_window(c, WINDOWS[k], &fit)) continue;
        const estimate size = along(&fit, P, atan2(fit.im[P], fit.re[P]));
        if (size.value < 0.1 || log_ratio(size.value / size.error, fit.freedom) < c->threshold) continue;
        set_reference(c, fit.re[P], fit.im[P]);
        c->noise_pu2 = 2 * COLOUR * fit.residual[P] / fit.freedom; /* the watch's filter doubles it */
        c->learnt = 2 * WINDOWS[k];
        c->settle = SETTLE;
        c->steady_rad = needed_rad(c);
        begin_watching(c);
        return;
    }
}

/* ---- Watching ---- */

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
        const double miss = bend(c, P, age) - c->grid_re * bend(c, TONE, age) - c->grid_im * bend(c, QUADRATURE, age);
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
    const observation seen = {u, v, u * u + v * v, bend(c, P, 0), c->grid_re * u + c->grid_im * v,
                              c->grid_re * v - c->grid_im * u};
    return seen;
}

/* Page's test of the reference against each alternative. Heavy tails make a load step count for
 * little. While the swing rings from a test, only a response that has gone is doubted. */
static void add_doubt(naim_probe_core *c, const observation *o, double scale2, int settling)
{
    const double wider = settling ? 1 : WIDER, as_grid = TAIL * scale2 + square(o->measured - o->expected);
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
    if (c->doubt > MOST_DOUBT / 2 || !c->since_stress) return;
    const double step = 2 * rate * weighted / o->tone2;
    set_reference(c, c->grid_re + step * o->tone, c->grid_im + step * o->quadrature);
}

static void watch(naim_probe_core *c)
{
    const observation o = observe(c);
    const double miss2 = square(o.measured - o.expected);
    c->recent_pu2 = FADE * c->recent_pu2 + (1 - FADE) * fmin(miss2, square(o.measured));
    if (c->since_steady <= PERIOD / 2 + 2) c->recent_pu2 = 0; /* our own test is still in the bends */
    if (c->since_steady <= PERIOD + 4 || !(o.tone2 > 1e-12)) return;

    const int settling = c->since_steady < c->settle;
    const double noise_pu2 = settling ? fmax(c->noise_pu2, 2 * c->recent_pu2) : c->noise_pu2;
    const double scale2 = noise_pu2 + square(MODEL_ERROR * c->grid_pu) * o.tone2;
    add_doubt(c, &o, scale2, settling);
    learn(c, &o, scale2);
    const int may_join = miss2 > square(SURE) * scale2 && (!settling || c->doubt > MOST_DOUBT / 4);
    if (c->doubt > MOST_DOUBT || (may_join && neighbour_tests(c, scale2))) {
        c->settle = c->since_steady < 2 * c->settle ? (int64_t)fmin(2.0 * (double)c->settle, 2 * MEMORY) : SETTLE;
        c->mode = NAIM_PROBE_TESTING;
    }
}

/* ---- Testing ---- */

/* End the test if this fit shows a grid. Neighbours need time to join in, unless all is as before. */
static int confirm(naim_probe_core *c, const response_fit *fit, estimate part, int window)
{
    const double usual_pu = c->grid_pu, sure_pu = part.value - SURE * part.error;
    if (sure_pu < least_pu(c) / 2) return 0;
    /* A neighbour that joins in spoils the fit. Waiting for a clean one makes all end together. */
    if (sure_pu < 0.6 * part.value && c->at_level < NAIM_PROBE_KEPT) return 0;
    const int unchanged = DROP * usual_pu < part.value && DROP * part.value < usual_pu;
    if (c->at_level < (c->mode == NAIM_PROBE_RAISED ? 5 * PERIOD : unchanged ? 0 : 3 * PERIOD)) return 0;

    const double change_pu = hypot(fit->re[P] - c->grid_re, fit->im[P] - c->grid_im);
    if (!unchanged && change_pu - 2 * part.error > (1 - DROP) * usual_pu && !c->slow.tries_left)
        c->slow.tries_left = c->settings.nudge_pu > 0 ? 2 : 0;
    if (change_pu > (1 - DROP) * usual_pu && c->learnt > SETTLE) c->learnt = SETTLE;
    if (change_pu > 2 * (1 - DROP) * usual_pu && c->since_stress >= window && part.value > 2 * SURE * part.error) {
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

/* Evidence counts only at the full tone, which a neighbour's smaller one cannot cancel. */
static void test(naim_probe_core *c)
{
    response_fit fit;
    for (int k = 0; k < WINDOW_COUNT; k++) {
        const int window = WINDOWS[k];
        if (c->since_full < window / 2 || c->since_low <= window + 1 || c->seen <= window) break;
        if (!fit_window(c, window, &fit)) continue;
        const estimate part = grid_part(c, &fit, window), p = from_reference(c, &fit, P, 0);
        if (part.value < least_pu(c) / 2) {
            const double shortfall = (least_pu(c) - part.value) / part.error;
            if (!c->may_be_fault) c->evidence = fmax(c->evidence, log_ratio(shortfall, fit.freedom));
        } else if (window > c->at_level || window > 4 * PERIOD || c->planned_rad != wanted_rad(c)) {
            continue;
        } else if (p.value < -part.value / 2 && c->since_stress >= window && c->mode != NAIM_PROBE_RAISED) {
            if (p.value + SURE * p.error < -least_pu(c)) raise_tone(c); /* a neighbour has, and drives P backwards */
        } else if (confirm(c, &fit, part, window)) {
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
    response_fit fit;
    if (c->since_steady < 2 * NAIM_PROBE_KEPT || c->seen % PERIOD || !fit_window(c, NAIM_PROBE_KEPT, &fit)) return;
    const estimate part = beyond_load(c, &fit, P);
    if (part.value - SURE * part.error < least_pu(c) / 2) return;
    c->mode = NAIM_PROBE_TESTING;
    c->flagged = 0;
}

/* ---- The slow test ---- */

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
    if (!(fl > 0 && followed > 0.6 * g.sums[F][F] && followed > square(least_hz_per_pu) * uu)) return 0;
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
        const naim_probe_slow_test fresh = {.tries_left = s->tries_left, .valid = 1,
                                            .found_island = s->found_island, .first_hz = means[FREQUENCY]};
        *s = fresh;
    }
    const double slip_hz = means[FREQUENCY] - s->first_hz, turn_rad = PI * slip_hz / c->settings.f_nominal_hz;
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

/* ---- Samples in ---- */

/* Note what may be a fault or a sag. Without the terminal's voltage, any large change may be one. */
static void note_conditions(naim_probe_core *c, const double *means)
{
    const int knows_terminal = means[TERMINAL] > 0;
    const double v_pu = means[knows_terminal ? TERMINAL : VOLTAGE];
    const double p_pu = (means[P] + c->before[P]) / 2, q_pu = (means[Q] + c->before[Q]) / 2;
    const double rate = 1 / fmin((double)c->seen, 2.5 * MEMORY), s2 = square(p_pu) + square(q_pu);
    c->usual_p_pu += rate * (p_pu - c->usual_p_pu);
    c->usual_q_pu += rate * (q_pu - c->usual_q_pu);
    const double q_rise_pu = q_pu - c->usual_q_pu, change_pu = sqrt(square(p_pu - c->usual_p_pu) + square(q_rise_pu));

    /* On a given impedance, the grid's response falls by as much as Q rises. */
    int stressed = q_rise_pu > 0.1 + 0.15 * c->grid_pu || s2 > square(STRESS_CURRENT_PU * v_pu);
    int low = v_pu < LEAST_VOLTAGE_PU;
    if (!knows_terminal) {
        const int changed = change_pu > STRESS_CHANGE_PU;
        c->unsure = changed ? (int64_t)(2 * c->settings.f_nominal_hz) : c->unsure - (c->unsure > 0);
        stressed |= changed;
        low |= changed && 9 * s2 < square(c->usual_p_pu) + square(c->usual_q_pu);
    }
    c->since_low = low ? 0 : c->since_low + 1;
    c->since_stress = stressed || c->unsure ? 0 : c->since_stress + 1;

    /* A short circuit beyond a weak line looks like a large island, until it is cleared. */
    c->stressed_s = stressed ? c->stressed_s + 0.5 / c->settings.f_nominal_hz : 0;
    c->may_be_fault = stressed && c->stressed_s < fmax(FAULT_S, q_rise_pu > STRESS_CHANGE_PU ? change_pu * FAULT_S_PER_PU : 0);
}

static void take_half_cycle(naim_probe_core *c, double *means)
{
    for (int i = P; i <= Q; i++) { /* undo the controller's filter */
        const double filtered = means[i];
        if (c->seen) means[i] += c->lead * (filtered - c->filtered[i]);
        c->filtered[i] = filtered;
    }
    if (!c->seen) memcpy(c->before, means, sizeof c->before);
    c->seen++;
    note_conditions(c, means);
    for (int i = P; i <= QUADRATURE; i++) {
        const double change = means[i] - c->before[i];
        c->changes[c->seen % NAIM_PROBE_KEPT][i] = (change + SMOOTHING * c->last_change[i]) / (1 + SMOOTHING);
        c->last_change[i] = change;
        c->before[i] = means[i];
    }
    /* A test's tone has arrived once it passes any smaller one's peak, in its second half cycle. */
    const int full = c->planned_rad >= c->settings.full_rad;
    if (c->at_level) c->at_level++;
    else if (full && fabs(means[TONE]) > 0.55 * c->planned_rad) c->at_level = 2;
    c->since_full = c->since_full && full ? c->since_full + 1 : c->at_level;
    c->since_steady = full ? 0 : c->since_steady + 1;

    if (c->mode == NAIM_PROBE_STARTING) look_for_grid(c);
    else if (c->mode == NAIM_PROBE_ISLANDED) await_grid(c);
    else if (c->mode != NAIM_PROBE_WATCHING) test(c);
    else watch(c);
    if (c->slow.tries_left) slow_test(c, means);
    c->statistic = fmax(c->evidence, c->slow.found_island ? 2 * c->threshold : 0);
}

void naim_probe_take(naim_probe_core *c, const naim_probe_sample *x)
{
    const double quadrature = (x->angle_rad * c->turn_cos - c->last_angle_rad) / c->turn_sin;
    const double sample[NAIM_PROBE_SIGNALS] = {x->p_pu, x->q_pu, x->angle_rad, quadrature,
                                               x->f_hz, x->v_pu, x->p_ref_pu,  x->terminal_v_pu};
    c->last_angle_rad = x->angle_rad;
    if (c->left > 1 + 1e-6) {
        for (int i = 0; i < NAIM_PROBE_SIGNALS; i++) c->sums[i] += sample[i];
        c->left -= 1;
        return;
    }
    /* A half cycle ends within this sample, which is shared with the next one. */
    double means[NAIM_PROBE_SIGNALS];
    for (int i = 0; i < NAIM_PROBE_SIGNALS; i++) {
        means[i] = (c->sums[i] + c->left * sample[i]) / c->length;
        c->sums[i] = (1 - c->left) * sample[i];
    }
    c->left += c->length - 1;
    take_half_cycle(c, means);
}

void naim_probe_start(naim_probe_core *c, const naim_probe_settings *settings)
{
    const double half_cycles_per_s = 2 * settings->f_nominal_hz;
    memset(c, 0, sizeof *c);
    c->settings = *settings;
    c->threshold = log(3600 * half_cycles_per_s / settings->false_trips_per_hour);
    c->left = c->length = fmax(settings->rate_hz / half_cycles_per_s, 1);
    c->turn_cos = cos(2 * PI / PERIOD / c->length);
    c->turn_sin = sin(2 * PI / PERIOD / c->length);
    c->lead = 1 / expm1(fmin(settings->power_filter_rad_s / half_cycles_per_s, 50));
    c->half_period = -HUGE_VAL;
}

/* ---- Offsets out ---- */

double naim_probe_exchange_s(double f_nominal_hz) { return PERIOD / (4 * f_nominal_hz); }

void naim_probe_plan(naim_probe_core *c)
{
    const double planned_rad = wanted_rad(c);
    if (planned_rad != c->planned_rad) c->at_level = 0;
    c->planned_rad = planned_rad;
    /* A small droop needs a larger nudge to move the frequency. */
    const double nudge_pu = c->settings.nudge_pu * fmin(fmax(0.05 / c->settings.kp_pu, 1), 2.5);
    c->planned_pu = c->slow.tries_left ? nudge_pu : 0;
    c->planned_pace = slow_pace(c);
}

naim_probe_clock naim_probe_clock_at(double f_nominal_hz, double t_s)
{
    const double periods = t_s * f_nominal_hz * 2 / PERIOD, whole = floor(periods + 1e-9);
    const int place = (int)fmod(fabs(whole), 2 * NUDGE_PERIODS);
    const naim_probe_clock clock = {floor(2 * periods + 1e-9), sin(2 * PI * (periods - whole)),
                                    {NUDGE[place % NUDGE_PERIODS], NUDGE[place / 2]}};
    return clock;
}

void naim_probe_send(naim_probe_core *c, const naim_probe_clock *clock, double *angle_rad, double *p_ref_pu)
{
    if (clock->half_period != c->half_period) c->amplitude_rad = c->planned_rad; /* at a zero */
    c->half_period = clock->half_period;
    *angle_rad = c->amplitude_rad * clock->sine;
    *p_ref_pu = c->planned_pu * clock->nudge_signs[c->planned_pace];
}
