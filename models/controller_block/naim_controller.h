/* The kernel's grid-forming controller as a block: measurements in, the bridge's voltage out. */
#ifndef NAIM_CONTROLLER_BLOCK_H
#define NAIM_CONTROLLER_BLOCK_H

#include "fields.h"
#include "naim_controller_variables.h"

typedef struct {
    double grid[NAIM_GRID_SLOTS], inverter[NAIM_INVERTER_SLOTS]; /* the kernel's records */
    double terminal_sum[2];                                      /* over the sample under way */
    double f_nominal_hz, rate_hz, periods_per_sample;
    double peak_kv, per_kv, per_ka, rated_mva, per_mva, per_unit_axes;
    double synchronise;     /* 1 until the first step, if that is to set the angle */
    double pending_periods; /* how far the host is ahead of the last control period */
    double periods;         /* into the sample */
    double limited, overload;
} naim_controller_state;

const char *naim_controller_init(naim_controller_state *state, const naim_controller_parameters *parameters);
const char *naim_controller_step(naim_controller_state *state, double step_s,
                                 const naim_controller_inputs *inputs, naim_controller_outputs *outputs);

#endif
