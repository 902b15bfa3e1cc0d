/* The two-level bridge: from a voltage command to the exact time of each leg's edge.
 * Time runs from -1 at the start of a control period to +1 at its end. */
#ifndef NAIM_BRIDGE_H
#define NAIM_BRIDGE_H

#include "records.h"

/* Where the carrier crosses each leg's reference, with min-max zero sequence. */
INLINE abc commanded_edges(const inverter *inv, vec direction)
{
    abc edge = to_phases(scale(-2 * direction * inv->inverse_dc_voltage, inv->command));
    const vec high = vmax(edge.phase[0], vmax(edge.phase[1], edge.phase[2]));
    const vec low = vmin(edge.phase[0], vmin(edge.phase[1], edge.phase[2]));
    const vec shift = 0.5 * inv->zero_sequence * (high + low);
    UNROLL for (int k = 0; k < 3; k++)
        edge.phase[k] = clamp(edge.phase[k] - shift, splat(-1), splat(1));
    return edge;
}

/* An edge comes a dead time late when its leg's current keeps the old diode conducting.
 * That current is the one at the edge, ripple included, not the one at the period's start. */
INLINE abc delayed_edges(const inverter *inv, vec direction, abc edge, cvec current, cvec voltage)
{
    const abc start = to_phases(scale(direction, current));
    const abc slope = to_phases(scale(direction * inv->ripple_gain, voltage));
    const vec slope_per_leg = inv->ripple_gain * inv->dc_voltage * (1.0 / 3);
    const vec zero = splat(0);
    abc late;
    UNROLL for (int k = 0; k < 3; k++) {
        const vec at = edge.phase[k];
        const vec others_lead = vmax(at - edge.phase[(k + 1) % 3], zero)
                              + vmax(at - edge.phase[(k + 2) % 3], zero);
        const vec at_edge = start.phase[k] - slope.phase[k] * (at + 1) - slope_per_leg * others_lead;
        late.phase[k] = if_less(zero, at_edge, vmin(at + inv->dead_time, splat(1)), at);
    }
    return late;
}

/* The step matrix's inputs: the space vector of each power of the three edge times. */
INLINE void edge_powers(const inverter *inv, vec direction, abc edge, cvec *powers)
{
    abc power = edge;
    UNROLL for (int degree = 0; degree < NAIM_EDGE_DEGREE; degree++) {
        powers[degree] = from_phases(power, direction * inv->dc_voltage);
        UNROLL for (int k = 0; k < 3; k++) power.phase[k] *= edge.phase[k];
    }
}

#endif
