/* naim-probe as a block. Add its outputs angle_rad and p_ref_pu to the controller's angle and P*. */
#ifndef NAIM_PROBE_H
#define NAIM_PROBE_H

#include "naim_host.h"
#include "naim_probe_core.h"
#include "naim_probe_variables.h"

#ifdef __cplusplus
extern "C" {
#endif

/* It holds no pointers: copy it to save it. */
typedef struct {
    naim_host host;
    double threshold, statistic;
    int32_t label;
    double angle_rad, p_ref_pu; /* what the host has in hand */
    int64_t planned_until;      /* the first sample of the next exchange */
    naim_probe_core core;
} naim_probe_state;

/* All return NULL, or say what is wrong. The inputs belong to the start of the step. */
const char *naim_probe_check(const naim_probe_parameters *parameters); /* init does this too */
const char *naim_probe_init(naim_probe_state *state, const naim_probe_parameters *parameters);
const char *naim_probe_step(naim_probe_state *state, double step_s, const naim_probe_inputs *inputs,
                            naim_probe_outputs *outputs);

#ifdef __cplusplus
}
#endif
#endif
