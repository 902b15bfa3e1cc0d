/* A three-wire breaker whose poles open at current zeros.
 *
 * After the first pole opens, the network is open along that phase's axis and still closed
 * across it. The other two poles then carry one current and open together. A step is therefore
 * the closed network's step, with the open network's step put in along the open axes.
 */
#ifndef NAIM_BREAKER_H
#define NAIM_BREAKER_H

#include "records.h"

INLINE int any_opening(const grid *g)
{
    int any = 0;
    for (int lane = 0; lane < NAIM_LANES; lane++) any |= LANE(g->opening_periods, lane) > 0;
    return any;
}

/* Whether the current along the axis (re, im) has passed through zero since the last period. */
static int passed_zero(const grid *g, const cvec *current, int lane, double re, double im)
{
    const cvec *last = &g->last_breaker_current;
    return (re * LANE(last->re, lane) + im * LANE(last->im, lane))
         * (re * LANE(current->re, lane) + im * LANE(current->im, lane)) <= 0;
}

static void open_poles_at_zero(grid *g, const cvec *current, int lane)
{
    static const double axes[3][2] = {{1, 0}, {-0.5, HALF_SQRT3}, {-0.5, -HALF_SQRT3}};
    double *poles = &LANE(g->open_poles, lane);
    double *re = &LANE(g->open_axis.re, lane), *im = &LANE(g->open_axis.im, lane);
    if (*poles == 1 && passed_zero(g, current, lane, -*im, *re)) *poles = 3;
    for (int k = 0; k < 3 && *poles == 0; k++) {
        if (!passed_zero(g, current, lane, axes[k][0], axes[k][1])) continue;
        *re = axes[k][0];
        *im = axes[k][1];
        *poles = 1;
    }
    LANE(g->last_breaker_current.re, lane) = LANE(current->re, lane);
    LANE(g->last_breaker_current.im, lane) = LANE(current->im, lane);
}

/* Blend `open`, the open network's step, into `state`, the closed network's. */
static void blend_open_axes(const grid *g, cvec *state, const cvec *open, int states)
{
    const vec two = splat(2);
    for (int i = 0; i < states; i++) {
        const vec along = mul_conj(sub(open[i], state[i]), g->open_axis).re;
        const cvec partly = add_scaled(state[i], along, g->open_axis);
        state[i] = cx(if_less(g->open_poles, two, partly.re, open[i].re),
                      if_less(g->open_poles, two, partly.im, open[i].im));
    }
}

/* Watch the currents; when a run's time is up, its open network becomes the one in force. */
static void advance_opening(grid *g, const cvec *state, vec *matrix, const vec *next, size_t size)
{
    for (int lane = 0; lane < NAIM_LANES; lane++) {
        double *periods = &LANE(g->opening_periods, lane);
        if (*periods <= 0) continue;
        open_poles_at_zero(g, &state[(int)LANE(g->opening_state, lane)], lane);
        if (--*periods > 0) continue;
        for (size_t i = 0; i < size; i++) LANE(matrix[i], lane) = LANE(next[i], lane);
        LANE(g->open_poles, lane) = LANE(g->open_axis.re, lane) = LANE(g->open_axis.im, lane) = 0;
    }
}

#endif
