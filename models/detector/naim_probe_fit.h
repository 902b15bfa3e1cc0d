/* naim-probe's least squares: the response of P and Q to the tone. */
#ifndef NAIM_PROBE_FIT_H
#define NAIM_PROBE_FIT_H

#include <math.h>
#include <string.h>

#include "naim_probe_core.h"

#define PI 3.14159265358979323846
#define PERIOD NAIM_PROBE_PERIOD
#define SMOOTHING 0.75 /* sensor noise gathers near the mains frequency */
#define COLOUR 1.7     /* what that adds to white noise at the tone, over its mean */
#define SURE 4.0       /* standard errors */
#define DROP 0.85      /* of the reference */

static const int WINDOWS[] = {12, 14, 17, 22, 30, 44, 64, NAIM_PROBE_KEPT};
#define WINDOW_COUNT ((int)(sizeof WINDOWS / sizeof *WINDOWS))

enum { P, Q, TONE, QUADRATURE, FREQUENCY, VOLTAGE, P_REF, TERMINAL };

typedef naim_probe_phasor phasor;

static double square(double x) { return x * x; }
static double size_of(phasor z) { return sqrt(square(z.re) + square(z.im)); }
static double dot(phasor a, phasor b) { return a.re * b.re + a.im * b.im; }

static phasor scaled(phasor z, double factor)
{
    const phasor product = {factor * z.re, factor * z.im};
    return product;
}

static phasor sum(phasor a, phasor b)
{
    const phasor both = {a.re + b.re, a.im + b.im};
    return both;
}

/* A quarter turn ahead. */
static phasor ahead(phasor z)
{
    const phasor turned = {-z.im, z.re};
    return turned;
}

static phasor direction(phasor z) { return scaled(z, 1 / fmax(size_of(z), 1e-100)); }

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
    phasor response[2];
    double residual[2];
    double rr, ri, ii; /* the inverse of the tone's sums of products */
    double freedom;
    int window;
    naim_probe_gram gram; /* start with zeros; a longer window then adds to it */
} response_fit;

/* Fit the latest changes with the tone, a line, and a line of alternating sign. The last is the
 * ripple at mains frequency that a DC current leaves. Return 0 if no tone was sent. */
static int fit_window(const naim_probe_core *c, int window, response_fit *fit)
{
    for (int age = fit->window; age < window; age++) {
        const double *x = c->changes[(c->seen - age) % NAIM_PROBE_KEPT];
        const double sign = age % 2 ? -1 : 1;
        const double row[8] = {1, age, sign, sign * age, x[TONE], x[QUADRATURE], x[P], x[Q]};
        gram_add(&fit->gram, row, 8);
    }
    fit->window = window;
    naim_probe_gram g = fit->gram;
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
        const phasor z = {fit->rr * uy + fit->ri * vy, fit->ri * uy + fit->ii * vy};
        fit->response[i] = z;
        /* The floor keeps a simulation without noise from claiming endless precision. */
        const double left = g.sums[6 + i][6 + i] - z.re * uy - z.im * vy;
        fit->residual[i] = fmax(left, 0) + 1e-6 * uu;
    }
    return 1;
}

typedef struct {
    double value, error;
} estimate;

/* The part of a response that lies along a direction, with its standard error. */
static estimate along(const response_fit *fit, int signal, phasor u)
{
    const double spread = fit->rr * u.re * u.re + 2 * fit->ri * u.re * u.im + fit->ii * u.im * u.im;
    const estimate part = {dot(fit->response[signal], u),
                           sqrt(COLOUR * spread * fit->residual[signal] / fit->freedom)};
    return part;
}

/* The log-likelihood ratio of a difference of `t` standard errors, for noise of unknown size. */
static double log_ratio(double t, double freedom) { return freedom / 2 * log1p(t * t / freedom); }

static void set_reference(naim_probe_core *c, phasor p, phasor q)
{
    c->channels[P].reference = p;
    c->channels[Q].reference = q;
    c->grid_pu = fmax(size_of(p), 1e-3);
}

/* What the weakest grid gives. A filter on P that we were not told of lowers the reference too. */
static double least_pu(const naim_probe_core *c)
{
    return c->settings.least_response_pu * fmin(c->grid_pu, 1);
}

#endif
