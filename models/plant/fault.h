/* A network with two switches that open at current zeros: the breaker, and a fault.
 *
 * Each is open along none, one or both of two axes: one phase's, and the one across it. A fault
 * between two phases is open along the third phase's axis from the start. While one switch is half
 * open, the other opens that same phase first. Along each axis the network is then a balanced one,
 * which one of four step matrices steps exactly.
 */
#ifndef NAIM_FAULT_H
#define NAIM_FAULT_H

#include "records.h"

/* The parts of a group's memory. `along` and `across` are copies of two of the `stored`. */
typedef struct {
    fault *poles;
    cvec *state;
    vec *along, *across;
    const vec *stored;
    int states, columns;
} faulted_network;

static faulted_network faulted_network_of(const naim_shape *s, vec *memory)
{
    const naim_layout at = naim_layout_of(s->states, s->inverters, s->loads);
    vec *own = memory + naim_fault_slot(s);
    const faulted_network net = {
        (fault *)own, (cvec *)(memory + at.state), memory + at.matrix, memory + at.next_matrix,
        own + NAIM_FAULT_SLOTS, s->states, naim_columns(s->states, s->inverters, s->loads)};
    return net;
}

static void select_matrices(const faulted_network *net, int lane)
{
    const double breaker = LANE(net->poles->breaker_open, lane), shorted = LANE(net->poles->fault_open, lane);
    const int size = net->states * net->columns;
    const vec *along = net->stored + size * (NAIM_BREAKER_OPEN * (breaker > 0) + NAIM_FAULT_OPEN * (shorted > 0));
    const vec *across = net->stored + size * (NAIM_BREAKER_OPEN * (breaker > 1) + NAIM_FAULT_OPEN * (shorted > 1));
    for (int i = 0; i < size; i++) {
        LANE(net->along[i], lane) = LANE(along[i], lane);
        LANE(net->across[i], lane) = LANE(across[i], lane);
    }
    LANE(net->poles->unbalanced, lane) = along != across;
    LANE(net->poles->switched, lane) = 0;
}

INLINE double component(const cvec *x, int lane, const double *axis)
{
    return axis[0] * LANE(x->re, lane) + axis[1] * LANE(x->im, lane);
}

/* Return the share of the period after which a current was zero along an axis; 2 if it was not. */
static double zero_at(const cvec *before, const cvec *after, int lane, const double *axis)
{
    const double first = component(before, lane, axis), last = component(after, lane, axis);
    if (!(first * last <= 0)) return 2;
    return first == 0 ? 0 : first / (first - last);
}

/* Take the period again along one axis: back to the current's zero, and on with the switch open.
 * Both parts are interpolated. Cutting off what flows at the period's end would be a surge. */
static void step_from_zero(const faulted_network *net, const cvec *inputs, const vec *matrix, int lane,
                           const double *axis, double share)
{
    double at_zero[NAIM_MAX_STATES];
    for (int i = 0; i < net->states; i++)
        at_zero[i] = (1 - share) * component(&inputs[i], lane, axis) + share * component(&net->state[i], lane, axis);
    for (int i = 0; i < net->states; i++) {
        double stepped = 0;
        for (int j = 0; j < net->columns; j++, matrix++)
            stepped += LANE(*matrix, lane) * (j < net->states ? at_zero[j] : component(&inputs[j], lane, axis));
        const double change = share * at_zero[i] + (1 - share) * stepped - component(&net->state[i], lane, axis);
        LANE(net->state[i].re, lane) += change * axis[0];
        LANE(net->state[i].im, lane) += change * axis[1];
    }
}

/* Open a switch's next axis if its current passed zero there, and all of it when its time is up. */
static void open_at_zero(const faulted_network *net, const cvec *inputs, int lane, int current,
                         double *open, double *periods)
{
    double *re = &LANE(net->poles->axis.re, lane), *im = &LANE(net->poles->axis.im, lane);
    const double axes[5][2] = {{1, 0}, {-0.5, HALF_SQRT3}, {-0.5, -HALF_SQRT3}, {*re, *im}, {-*im, *re}};
    const int first = *open == 1 ? 4 : LANE(net->poles->unbalanced, lane) != 0 ? 3 : 0;
    const double *axis = NULL;
    double share = 2;
    for (int k = first; k <= (first ? first : 2); k++) {
        const double zero = zero_at(&inputs[current], &net->state[current], lane, axes[k]);
        if (zero >= share) continue;
        share = zero;
        axis = axes[k];
    }
    if (--*periods > 0 && !axis) return;
    *open = *periods > 0 ? *open + 1 : 2;
    if (*open == 2) *periods = 0;
    select_matrices(net, lane);
    if (!axis) return;
    if (*open == 1) {
        *re = axis[0];
        *im = axis[1];
    }
    step_from_zero(net, inputs, first == 4 ? net->across : net->along, lane, axis, share);
}

static void open_switches(const faulted_network *net, const naim_shape *s, const cvec *inputs)
{
    fault *poles = net->poles;
    for (int lane = 0; lane < NAIM_LANES; lane++) {
        if (LANE(poles->breaker_periods, lane) > 0)
            open_at_zero(net, inputs, lane, s->breaker_current, &LANE(poles->breaker_open, lane),
                         &LANE(poles->breaker_periods, lane));
        if (LANE(poles->fault_periods, lane) > 0)
            open_at_zero(net, inputs, lane, s->fault_current, &LANE(poles->fault_open, lane),
                         &LANE(poles->fault_periods, lane));
    }
}

INLINE int any_unbalanced(const fault *poles)
{
    int any = 0;
    for (int lane = 0; lane < NAIM_LANES; lane++) any |= LANE(poles->unbalanced, lane) != 0;
    return any;
}

/* The state holds the step of `along`. Put in `across`, the other matrix's, across the axis. */
static void blend_across(const faulted_network *net, const cvec *across)
{
    const cvec axis = times_j(net->poles->axis);
    const vec zero = splat(0), unbalanced = net->poles->unbalanced;
    for (int i = 0; i < net->states; i++) {
        const cvec own = net->state[i];
        const cvec blend = add_scaled(own, mul_conj(sub(across[i], own), axis).re, axis);
        net->state[i] = cx(if_less(zero, unbalanced, blend.re, own.re), if_less(zero, unbalanced, blend.im, own.im));
    }
}

#endif
