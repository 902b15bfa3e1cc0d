/* What Python calls for loops over time that NumPy would need many passes for. Arrays are
 * [row][sample], and no result depends on how a stream is cut into blocks. */
#include <math.h>

#include "../plant/plant.h"

/* x[k] = transition x[k - 1] + x[k], in place. `x` is [size][samples], and `before` is x[-1]. */
NAIM_EXPORT void naim_first_order(const double *transition, const double *before, int64_t size,
                                  int64_t samples, double *x)
{
    if (size == 1) { /* the common case keeps its state in a register */
        double state = *before;
        for (int64_t k = 0; k < samples; k++) x[k] = state = x[k] + *transition * state;
        return;
    }
    for (int64_t k = 0; k < samples; k++)
        for (int64_t i = 0; i < size; i++) {
            double sum = x[i * samples + k];
            for (int64_t j = 0; j < size; j++)
                sum += transition[i * size + j] * (k ? x[j * samples + k - 1] : before[j]);
            x[i * samples + k] = sum;
        }
}

/* Interpolate rows of `known` values, which lie at the positions first, first + 1 and so on. */
NAIM_EXPORT void naim_interpolate(const double *values, int64_t rows, int64_t known, int64_t first,
                                  const double *positions, int64_t samples, double *out)
{
    for (int64_t k = 0; k < samples; k++) {
        const double position = positions[k] < (double)first ? (double)first : positions[k];
        const int64_t whole = (int64_t)position, at = whole - first < known ? whole - first : known - 1;
        const int64_t next = at + 1 < known ? at + 1 : at;
        const double share = position - (double)whole;
        for (int64_t row = 0; row < rows; row++) {
            const double *own = values + row * known;
            out[row * samples + k] = own[at] + share * (own[next] - own[at]);
        }
    }
}

/* The mean of the last `window` values, summed exactly in steps of 1 / scale. Each row of `memory` is
 * a ring of the window's values, whose `oldest` goes first, and then their sum. */
NAIM_EXPORT void naim_window_mean(const double *values, int64_t rows, int64_t samples, int64_t window,
                                  int64_t oldest, uint64_t *memory, double *means, double scale)
{
    const double divisor = scale * (double)window;
    for (int64_t row = 0; row < rows; row++, memory += window + 1) {
        uint64_t sum = memory[window];
        for (int64_t k = 0, at = oldest; k < samples; k++) {
            const uint64_t newest = (uint64_t)llrint(*values++ * scale);
            sum += newest - memory[at];
            memory[at] = newest;
            if (++at == window) at = 0;
            *means++ = (double)(int64_t)sum / divisor;
        }
        memory[window] = sum;
    }
}

static inline double least(double a, double b) { return a < b || a != a ? a : b; } /* a NaN stays */

/* The least of the last `window` values, after van Herk: time is cut into spans of that length, so a
 * window is the end of one span and the start of the next. Each row of `memory` holds the `filled` values
 * of this span, then the least of each end of the last span, and finally the least of this one. */
NAIM_EXPORT void naim_window_least(const double *values, int64_t rows, int64_t samples, int64_t window,
                                   int64_t filled, double *memory, double *out)
{
    for (int64_t row = 0; row < rows; row++, memory += window + 1) {
        double so_far = memory[window];
        for (int64_t k = 0, at = filled; k < samples; k++) {
            memory[at] = *values++;
            so_far = at ? least(so_far, memory[at]) : memory[at];
            if (++at < window) {
                *out++ = least(so_far, memory[at]);
                continue;
            }
            *out++ = so_far;
            for (at = window - 1; at > 0; at--) memory[at - 1] = least(memory[at - 1], memory[at]);
        }
        memory[window] = so_far;
    }
}
