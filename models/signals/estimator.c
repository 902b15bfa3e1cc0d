/* The phasor estimator of signals/estimator.py. Arrays are [run][sample], and no result depends on
 * how a stream is cut into blocks. A complex number is two doubles. */
#include <math.h>
#include <string.h>

#include "../plant/plant.h"

#define PI 3.14159265358979323846
enum { AT_ONCE = 16 }; /* sums that stay in registers */

static inline void filter_some(const double *taps, int64_t reach, const double *middle, int count, double *out)
{
    double sum[AT_ONCE];
    for (int k = 0; k < count; k++) sum[k] = middle[k] * taps[reach];
    for (int64_t away = reach; away > 0; away--)
        for (int k = 0; k < count; k++) sum[k] += (middle[k - 2 * away] + middle[k + 2 * away]) * taps[reach - away];
    for (int k = 0; k < count; k++) out[k] = sum[k];
}

/* Filter complex samples with 2 * reach + 1 symmetric taps. `history` holds the last 2 * reach of
 * each run, and `joined` is room for those and one run's samples. */
NAIM_EXPORT void naim_filter_phasors(const double *taps, int64_t reach, int64_t runs, int64_t samples,
                                     const double *in, double *history, double *joined, double *out)
{
    const int64_t kept = 4 * reach, size = 2 * samples;
    for (int64_t run = 0; run < runs; run++, in += size, out += size, history += kept) {
        memcpy(joined, history, (size_t)kept * sizeof(double));
        memcpy(joined + kept, in, (size_t)size * sizeof(double));
        memcpy(history, joined + size, (size_t)kept * sizeof(double));
        int64_t k = 0;
        for (; k + AT_ONCE <= size; k += AT_ONCE) filter_some(taps, reach, joined + 2 * reach + k, AT_ONCE, out + k);
        for (; k < size; k += 2) filter_some(taps, reach, joined + 2 * reach + k, 2, out + k);
    }
}

/* atan2. A small angle takes the series, which is exact to the last bit or two, and far quicker. */
static double angle_of(double re, double im)
{
    if (!(fabs(im) < 0.04 * re)) return atan2(im, re);
    const double t = im / re, s = t * t;
    return t - t * s * (1.0 / 3 - s * (1.0 / 5 - s * (1.0 / 7 - s * (1.0 / 9 - s * (1.0 / 11)))));
}

/* Take the frequency from each phasor's turn over `span` samples, and correct the phasor in place.
 * `earlier` is a ring of each run's last `span`, whose `oldest` goes first. `out` is the frequency,
 * the magnitude and the gain, as [3][run][sample]. */
NAIM_EXPORT void naim_estimate(double nominal_hz, double hz_per_rad, int64_t span, int64_t oldest, int64_t runs,
                               int64_t samples, double *earlier, double *phasor, double *out)
{
    const double per_hz = PI / nominal_hz;
    for (int64_t run = 0; run < runs; run++, earlier += 2 * span)
        for (int64_t k = 0, at = oldest; k < samples; k++, phasor += 2, out++) {
            const double re = phasor[0], im = phasor[1];
            double *old = earlier + 2 * at;
            const double offset_hz = hz_per_rad * angle_of(re * old[0] + im * old[1], im * old[0] - re * old[1]);
            old[0] = re;
            old[1] = im;
            if (++at == span) at = 0;
            /* Undo the filter's droop off nominal, sinc squared, to second order. */
            const double off = fabs(offset_hz) * per_hz, held = off > 0.4 ? 0.4 : off;
            const double gain = 1 + held * held * (1.0 / 3);
            phasor[0] = gain * re;
            phasor[1] = gain * im;
            out[0] = nominal_hz + offset_hz;
            out[runs * samples] = gain * sqrt(re * re + im * im);
            out[2 * runs * samples] = gain;
        }
}
