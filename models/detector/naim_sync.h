/* naim-sync: it flags when P has jumped, droop has moved the angle, and no grid has responded. */
#ifndef NAIM_SYNC_H
#define NAIM_SYNC_H

#include "naim_host.h"
#include "naim_sync_core.h"
#include "naim_sync_variables.h"

#ifdef __cplusplus
extern "C" {
#endif

/* It holds no pointers: copy it to save it. */
typedef struct {
    naim_host host;
    double threshold, statistic;
    int32_t label;
    naim_sync_core core;
} naim_sync_state;

/* All return NULL, or say what is wrong. The inputs belong to the start of the step. */
const char *naim_sync_check(const naim_sync_parameters *parameters); /* init does this too */
const char *naim_sync_init(naim_sync_state *state, const naim_sync_parameters *parameters);
const char *naim_sync_step(naim_sync_state *state, double step_s, const naim_sync_inputs *inputs,
                           naim_sync_outputs *outputs);

#ifdef __cplusplus
}
#endif
#endif
