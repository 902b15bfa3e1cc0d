/* What Python calls: the phasor estimator's filter, with the same rounding for any block. */
#include "../plant/plant.h"

/* `out` is [run][sample] and `in` is [run][2 * reach + sample], both complex. `taps` holds the
 * first reach + 1 of the filter's 2 * reach + 1, which are symmetric. */
NAIM_EXPORT void naim_symmetric_filter(const double *taps, int64_t reach, int64_t runs, int64_t samples,
                                       const double *in, double *out)
{
    for (int64_t run = 0; run < runs; run++) {
        const double *middle = in + 2 * (run * (2 * reach + samples) + reach);
        double *sum = out + 2 * run * samples;
        for (int64_t k = 0; k < 2 * samples; k++) sum[k] = middle[k] * taps[reach];
        for (int64_t away = reach; away > 0; away--) {
            const double tap = taps[reach - away];
            for (int64_t k = 0; k < 2 * samples; k++) sum[k] += (middle[k - 2 * away] + middle[k + 2 * away]) * tap;
        }
    }
}
