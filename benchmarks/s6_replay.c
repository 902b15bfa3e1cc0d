/* Time a block's steps. s6.py builds this with the block, and calls it. POSIX only. */
#define _POSIX_C_SOURCE 200809L
#include <time.h>

#include "block_binding.h"

#define EXPORT __attribute__((visibility("default")))

static double now_s(clockid_t clock)
{
    struct timespec t;
    clock_gettime(clock, &t);
    return (double)t.tv_sec + 1e-9 * (double)t.tv_nsec;
}

EXPORT size_t state_bytes(void) { return sizeof(block_state); }

/* Make every test of naim-sync fall due at every half cycle, whatever the signals do. */
static void load_fully(block_state *state)
{
#ifdef NAIM_SYNC_H
    memset(state->core.jumps, 0xFF, sizeof state->core.jumps);
#endif
    (void)state;
}

/* Return the processor time of all steps, or -1 on a fault. `times_s`, if given, gets each. */
EXPORT double replay(size_t count, double step_s, const block_inputs *inputs, int fully_loaded,
                     double *times_s, double *trip_time_s)
{
    static block_state state;
    const block_parameters parameters = BLOCK_PARAMETERS_START;
    block_outputs outputs = BLOCK_OUTPUTS_START;
    const char *error = block_init(&state, &parameters);
    const double began_s = now_s(CLOCK_THREAD_CPUTIME_ID);
    for (size_t i = 0; i < count && !error; i++) {
        if (fully_loaded) load_fully(&state);
        const double before_s = times_s ? now_s(CLOCK_MONOTONIC) : 0;
        error = block_step(&state, step_s, inputs + i, &outputs);
        if (times_s) times_s[i] = now_s(CLOCK_MONOTONIC) - before_s;
    }
    *trip_time_s = outputs.trip_time_s;
    return error ? -1 : now_s(CLOCK_THREAD_CPUTIME_ID) - began_s;
}
