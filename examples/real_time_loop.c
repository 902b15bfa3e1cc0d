/* naim-sync in a 50 us loop, on a droop controller that is islanded at 2 s.
 *
 *     naim export detector --format c --out out
 *     cc -Iout/c/naim_sync examples/real_time_loop.c out/c/naim_sync/naim_sync.c -lm -o loop
 *     ./loop
 */
#include <stdio.h>

#include "naim_sync.h"

#define STEP_S 50e-6

static naim_sync_state state;

/* Stands in for your controller: the island leaves it 5 % more load, and droop lowers f. */
static void control(const naim_sync_parameters *p, double t_s, naim_sync_inputs *signals)
{
    const double set_point_pu = 0.8, load_pu = t_s < 2 ? set_point_pu : 0.85;
    const double droop_hz = p->f_nominal_hz * (1 - p->kp_pu * (signals->p_pu - set_point_pu));
    signals->p_pu += STEP_S * p->power_filter_rad_s * (load_pu - signals->p_pu);
    signals->f_hz += STEP_S * p->omega_f_rad_s * (droop_hz - signals->f_hz);
}

int main(void)
{
    const naim_sync_parameters parameters = NAIM_SYNC_PARAMETERS_START;
    naim_sync_inputs inputs = NAIM_SYNC_INPUTS_START;
    naim_sync_outputs outputs = NAIM_SYNC_OUTPUTS_START;
    const char *error = naim_sync_init(&state, &parameters);
    for (long step = 0; step * STEP_S < 5 && !error && !outputs.trip; step++) {
        control(&parameters, step * STEP_S, &inputs);
        error = naim_sync_step(&state, STEP_S, &inputs, &outputs);
    }
    if (error) fprintf(stderr, "naim-sync: %s\n", error);
    else if (!outputs.trip) puts("No trip");
    else printf("Tripped at %.3f s with label %.0f\n", outputs.trip_time_s, outputs.label);
    return error != NULL;
}
