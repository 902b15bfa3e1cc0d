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
    const vec shift = -0.5 * inv->zero_sequence;
    UNROLL for (int k = 0; k < 3; k++)
        edge.phase[k] = clamp(madd(shift, high + low, edge.phase[k]), splat(-1), splat(1));
    return edge;
}

/* An edge comes a dead time late when its leg's current keeps the old diode conducting.
 * That current is the one at the edge, ripple included, not the one at the period's start. */
INLINE abc delayed_edges(const inverter *inv, vec direction, abc edge, cvec current, cvec voltage)
{
    const abc start = to_phases(scale(direction, current));
    const abc slope = to_phases(scale(direction * inv->ripple_gain, voltage));
    const vec slope_per_leg = inv->ripple_gain * inv->dc_voltage * (1.0 / 3);
    abc late, lead; /* of each leg's edge over the next leg's */
    UNROLL for (int k = 0; k < 3; k++) lead.phase[k] = edge.phase[(k + 1) % 3] - edge.phase[k];
    UNROLL for (int k = 0; k < 3; k++) {
        const vec at = edge.phase[k], zero = splat(0);
        const vec others_lead = vmax(lead.phase[(k + 2) % 3], zero) - vmin(lead.phase[k], zero);
        const vec before_others = madd(-slope.phase[k], at + 1, start.phase[k]);
        late.phase[k] = vmin(at + if_less(slope_per_leg * others_lead, before_others, inv->dead_time, zero), splat(1));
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
