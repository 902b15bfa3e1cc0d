/* The twin of detectors/sync_evidence.py, function for function, for one jump at a time.
 * Times are in half cycles, counted from the last one before the jump. Spans include both ends.
 */
#ifndef NAIM_SYNC_EVIDENCE_H
#define NAIM_SYNC_EVIDENCE_H

#include "naim_sync.h"
#include "naim_sync_constants.h"

/* The cycle means around a jump. Each points at half cycle 0, so the past has negative indices. */
typedef struct {
    const double *frequency_pu, *power_pu, *change_pu;
} jumps;

typedef struct {
    double jump, no_answer;
} log_ratios;

static double square(double x) { return x * x; }

static double mean(const double *values, int first, int last)
{
    double sum = 0;
    for (int i = first; i <= last; i++) sum += values[i];
    return sum / (last - first + 1);
}

static double mean_square(const double *values, int first, int last, double centre)
{
    double sum = 0;
    for (int i = first; i <= last; i++) sum += square(values[i] - centre);
    return sum / (last - first + 1);
}

static double mean_size(const double *values, int first, int last)
{
    double sum = 0;
    for (int i = first; i <= last; i++) sum += fabs(values[i]);
    return sum / (last - first + 1);
}

static double step_pu(const jumps *j, int first, int last)
{
    return j->power_pu[last] - j->power_pu[first];
}

static void sync_test_init(naim_sync_test *t, const naim_sync_parameters *p, double half_cycle_s)
{
    static const double instants_s[] = TEST_INSTANTS_S, pi = 3.14159265358979323846;
    t->kp_pu = p->kp_pu;
    t->omega_f_rad_s = p->omega_f_rad_s;
    t->half_cycle_s = half_cycle_s;
    t->pull = p->least_sync_pu * 2 * pi * p->f_nominal_hz * 2 * half_cycle_s;
    for (int instant = 0; instant < NAIM_SYNC_INSTANTS; instant++)
        t->instants[instant] = FIRST_CHANGE - 2 + (int32_t)rint(instants_s[instant] / half_cycle_s);
    t->swing = (int32_t)rint(SWING_S / half_cycle_s);
    t->settled = (int32_t)rint(SETTLING_S / half_cycle_s);
    t->before = (int32_t)rint(NOISE_HISTORY_S / half_cycle_s);
    /* The shapes of no_answer(), worked out here to keep exponentials out of the step. */
    for (int i = 0; i < NAIM_SYNC_MOST_TEST_HALF_CYCLES; i++) {
        t->shapes[0][i] = (FIRST_CHANGE - 3 + i) * half_cycle_s;
        t->shapes[1][i] = -expm1(-t->shapes[0][i] / GOVERNOR_S);
    }
}

/* Changes over a cycle overlap, so only every second one is new. */
static double cycles(int last) { return (last - FIRST_CHANGE + 1) / 2.0; }

/* The least mean square of values - a - b shape, with anchor a^2 added to the sum. */
static double misfit(const double *values, const double *shape, int count, double anchor)
{
    double energy = 0, total = 0, along = 0, sum = 0, squares = 0;
    for (int i = 0; i < count; i++) {
        energy += square(shape[i]);
        total += shape[i];
        along += values[i] * shape[i];
        sum += values[i];
        squares += square(values[i]);
    }
    const double offset = sum - along * total / energy;
    const double explained =
        square(along) / energy + square(offset) / (count - square(total) / energy + anchor);
    return fmax(squares - explained, 0) / count;
}

static double noise(const jumps *j, int first, int last)
{
    return mean_square(j->change_pu, first, last, 0) + square(NOISE_FLOOR_PU);
}

static int is_sharp(const jumps *j)
{
    const double jump_pu = step_pu(j, 0, JUMP_HALF_CYCLES);
    const double trend_pu = step_pu(j, -2, 0) + step_pu(j, JUMP_HALF_CYCLES, JUMP_HALF_CYCLES + 2);
    return trend_pu * jump_pu < (1 - LEAST_SHARPNESS) * square(jump_pu);
}

/* Student's t as a likelihood ratio: a step, against one more change like those after. */
static double step_ratio(double size_pu, double level, double n)
{
    return n / 2 * log1p(square(size_pu) / (JUMP_VARIANCE * n * level));
}

/* Count a jump that is sharp. If P was shaking anyway, count half of one that is not. */
static double shape_credit(const naim_sync_test *t, const jumps *j, double jump_pu)
{
    if (is_sharp(j)) return 1;
    const double usual_pu = mean_size(j->change_pu, -t->before, -2 * t->swing);
    return 2 * usual_pu > SHAKEN_SHARE * fabs(jump_pu) ? DOUBT : 0;
}

/* A load wanders roughly. If P moves smoothly, it may be what is left of an answer. */
static double roughness_credit(const naim_sync_test *t, const jumps *j)
{
    const int first = FIRST_CHANGE, last = t->instants[0];
    double roughness = 0;
    for (int i = first + 2; i <= last; i++)
        roughness += square(j->change_pu[i] - j->change_pu[i - 2]);
    roughness /= last - first - 1;
    return roughness < LEAST_ROUGHNESS * mean_square(j->change_pu, first, last, 0) ? DOUBT : 1;
}

/* In a deep sag, V's fall can pass for the cause of an answer. But P ends where it was. */
static double return_credit(const naim_sync_test *t, const jumps *j, int last)
{
    const int first = 1 - t->swing;
    double sum_pu = 0;
    for (int i = first; i <= last; i++) sum_pu += step_pu(j, i - 2, i) - j->change_pu[i];
    const double effect_pu = fabs(sum_pu) / 2;
    const double moved_pu = fabs(mean(j->power_pu, last + first, last) - mean(j->power_pu, first, 0));
    return effect_pu > LARGE_VOLTAGE_EFFECT_PU && moved_pu < RETURNED_SHARE * effect_pu ? 0 : 1;
}

/* The P* that the droop law implies, averaged. */
static double set_point_pu(const naim_sync_test *t, const jumps *j, int first, int last)
{
    const double *frequency_pu = j->frequency_pu;
    const double slope =
        (frequency_pu[last] - frequency_pu[first]) / ((last - first) * t->half_cycle_s);
    const double pulled_pu = mean(frequency_pu, first, last) + slope / t->omega_f_rad_s;
    return mean(j->power_pu, first, last) + pulled_pu / t->kp_pu;
}

static double law_error_pu(const naim_sync_test *t, const jumps *j)
{
    return set_point_pu(t, j, FIRST_CHANGE, t->instants[0]) - set_point_pu(t, j, -t->swing, 0);
}

/* If the frequency moved less than droop demands, no probe was sent. More is overload control. */
static double law_credit(const naim_sync_test *t, const jumps *j, double jump_pu)
{
    const double error = law_error_pu(t, j) / jump_pu;
    return error < -LAW_ERROR_SHARE ? square(DOUBT) : error < LAW_ERROR_SHARE;
}

static double jump(const naim_sync_test *t, const jumps *j, int last)
{
    const double level = fmax(noise(j, FIRST_CHANGE, last), noise(j, FIRST_CHANGE, FIRST_CHANGE + t->swing));
    const double jump_pu = step_pu(j, 0, JUMP_HALF_CYCLES), n = cycles(last);
    double size_pu = jump_pu * shape_credit(t, j, jump_pu) * law_credit(t, j, jump_pu);
    size_pu *= roughness_credit(t, j) * return_credit(t, j, last);
    return step_ratio(size_pu, level, n);
}

/* Hold "P's change is noise" against "it follows the slip", for the likeliest grid frequency. */
static double no_answer(const naim_sync_test *t, const jumps *j, int last)
{
    const int count = last - FIRST_CHANGE + 1;
    const double earlier_pu = mean(j->frequency_pu, 1 - t->swing, 0);
    double residual[NAIM_SYNC_MOST_TEST_HALF_CYCLES];
    for (int i = 0; i < count; i++) {
        const double slip_pu = j->frequency_pu[FIRST_CHANGE - 1 + i] - earlier_pu;
        residual[i] = j->change_pu[FIRST_CHANGE + i] - t->pull * slip_pu;
    }
    const double level = noise(j, FIRST_CHANGE, last);
    /* The grid's frequency at the jump is known as well as the inverter's was steady before it. */
    const double variance = mean_square(j->frequency_pu, 1 - t->swing, 0, earlier_pu);
    const double anchor = 2 * level / (ANCHOR_SHARE * square(t->pull) * variance + 1e-16);
    const double least = fmin(misfit(residual, t->shapes[0], count, anchor),
                              misfit(residual, t->shapes[1], count, anchor));
    return cycles(last) / 2 * log((least + square(NOISE_FLOOR_PU)) / level);
}

/* The ratios at one test instant. Once the grid has answered, the jump counts for nothing. */
static log_ratios evidence(const naim_sync_test *t, const jumps *j, int instant)
{
    log_ratios found = {0, 0};
    for (int each = 0; each <= instant; each++) {
        found.no_answer = no_answer(t, j, t->instants[each]);
        if (found.no_answer < GIVE_UP) return found;
    }
    found.jump = jump(t, j, t->instants[instant]);
    return found;
}

/* The ratio for a jump after which neighbours swung P, but only about its level. */
static double shared_evidence(const naim_sync_test *t, const jumps *j)
{
    const int last = t->instants[NAIM_SYNC_INSTANTS - 1], two_swings = 2 * t->swing;
    const double jump_pu = step_pu(j, 0, JUMP_HALF_CYCLES);
    const double level_pu = mean(j->power_pu, t->settled, t->settled + two_swings);
    const double moved_pu = level_pu - mean(j->power_pu, 1 - t->swing, 0);
    const int fits =
        square(jump_pu) > square(CALM_SIGNIFICANCE) * noise(j, 1 - two_swings, 0) && is_sharp(j)
        && jump_pu * moved_pu > LEAST_JUMP_SHARE * square(moved_pu)
        && mean_square(j->power_pu, FIRST_CHANGE, t->settled - 1, level_pu) < square(EARLY_SPREAD * moved_pu)
        && mean_square(j->power_pu, t->settled, last, level_pu) < square(LATE_SPREAD * moved_pu)
        && fabs(law_error_pu(t, j)) < SHARED_LAW_ERROR * fabs(moved_pu);
    if (!fits) return 0;
    return step_ratio(fmin(fabs(jump_pu), fabs(moved_pu)), noise(j, last + 1 - two_swings, last), t->swing);
}

#endif
