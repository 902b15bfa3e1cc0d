/* The twin of WindowMean in detectors/streaming.py, for two signals at once. */
#ifndef NAIM_STREAMING_H
#define NAIM_STREAMING_H

#include "naim_host.h"

/* In fixed point, so that the sum cannot drift. The owner keeps the ring, zeroed at the start. */
typedef struct {
    int64_t sums[2];
    int32_t samples, oldest;
} naim_window;

/* Values must be smaller in size than this. */
static inline double naim_window_limit(const naim_window *window)
{
    return 4611686018427387904.0 / (NAIM_WINDOW_SCALE * window->samples); /* 2^62 */
}

static inline void naim_window_update(naim_window *window, int64_t ring[][2],
                                      const double values[2], double means[2])
{
    for (int i = 0; i < 2; i++) {
        const int64_t newest = llrint(values[i] * NAIM_WINDOW_SCALE);
        window->sums[i] -= ring[window->oldest][i];
        window->sums[i] += ring[window->oldest][i] = newest;
        means[i] = (double)window->sums[i] / (NAIM_WINDOW_SCALE * window->samples);
    }
    if (++window->oldest == window->samples) window->oldest = 0;
}

#endif
