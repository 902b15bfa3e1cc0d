/* The twin of detectors/naim_sync.py and half_cycles.py, one sample at a time. */
#include "naim_sync.h"

#include "naim_sync_evidence.h"

enum { FREQUENCY, VOLTAGE, POWER, REACTIVE_POWER, SIGNALS };

/* Add a sample. If a half cycle ends in it, give that half cycle's means and return 1. */
static int half_cycle_update(naim_half_cycle_means *h, const double *sample, double *means)
{
    const int ends = h->left <= 1 + NAIM_SLACK;
    const double share = h->left < 1 - NAIM_SLACK ? h->left : 1;
    for (int i = 0; i < SIGNALS; i++) h->sums[i] += share * sample[i];
    h->left -= 1;
    if (!ends) return 0;
    for (int i = 0; i < SIGNALS; i++) {
        means[i] = h->sums[i] / h->length;
        h->sums[i] = (1 - share) * sample[i];
    }
    h->left += h->length;
    return 1;
}

static double cycle_mean(const naim_cycle_means *c, int signal, int age)
{
    return (c->earlier[signal][4 - age] + c->earlier[signal][3 - age]) / 2;
}

static double unfiltered_power(const naim_cycle_means *c, int age)
{
    const double filtered = cycle_mean(c, POWER, age);
    return filtered + c->lead * (filtered - cycle_mean(c, POWER, age + 1));
}

static double voltage_square(const naim_cycle_means *c, int age)
{
    return square(fmax(cycle_mean(c, VOLTAGE, age), LEAST_VOLTAGE_PU));
}

/* From half-cycle means to those over a cycle of frequency and P, and P's change over a cycle. */
static void cycle_update(naim_cycle_means *c, int first, const double *means, double cycle[3])
{
    for (int i = FREQUENCY; i <= POWER; i++)
        for (int k = 0; k < 5; k++)
            c->earlier[i][k] = first || k == 4 ? means[i] : c->earlier[i][k + 1];
    cycle[0] = cycle_mean(c, FREQUENCY, 0);
    cycle[1] = unfiltered_power(c, 0);
    cycle[2] = cycle[1] - unfiltered_power(c, 2) * (voltage_square(c, 0) / voltage_square(c, 2));
}

static void memory_append(naim_sync_memory *m, const double cycle[3])
{
    m->newest = (m->newest + 1) % m->kept;
    for (int i = 0; i < 3; i++)
        m->means[i][m->newest] = m->means[i][m->newest + m->kept] = cycle[i];
    m->marked[m->newest] = 0;
}

static unsigned char *mark_at(naim_sync_memory *m, int age)
{
    return &m->marked[(m->newest + m->kept - age) % m->kept];
}

static jumps jumps_at(const naim_sync_memory *m, int age)
{
    const int origin = m->newest + m->kept - age;
    const jumps j = {m->means[0] + origin, m->means[1] + origin, m->means[2] + origin};
    return j;
}

/* Sift the half cycle whose first swing has just passed. */
static void memory_mark(naim_sync_memory *m, int swing, int64_t seen)
{
    const int age = FIRST_CHANGE + swing;
    const jumps j = jumps_at(m, age);
    const double jump_pu = step_pu(&j, 0, JUMP_HALF_CYCLES);
    if (seen < age + swing + 3 || fabs(jump_pu) <= LEAST_JUMP_PU) return;
    const double level = mean_square(j.change_pu, FIRST_CHANGE, age, 0);
    *mark_at(m, age) = square(jump_pu) > square(LEAST_SIGNIFICANCE) * level;
}

/* Hold a value until a greater one comes, or until `half_cycles` have passed. */
static double peak_hold_update(naim_peak_hold *h, double value)
{
    if (h->left == 0 || value > h->value) {
        h->value = value;
        h->left = h->half_cycles;
    }
    h->left--;
    return h->value;
}

/* Name a grid event by what moved more in the last second: Q, or the P that droop asks for. */
static int labeller_update(naim_labeller *l, const double *means, double kp_pu, int64_t seen)
{
    const double frequency_and_q[2] = {means[FREQUENCY], means[REACTIVE_POWER]};
    double now[2], *earlier = l->delayed[l->oldest];
    naim_window_update(&l->window, l->ring, frequency_and_q, now);
    const double p_pu = fabs(now[0] - earlier[0]) / kp_pu, q_pu = fabs(now[1] - earlier[1]);
    memcpy(earlier, now, sizeof now);
    l->oldest = (l->oldest + 1) % l->lag_half_cycles;
    if (seen < l->window.samples + l->lag_half_cycles - 1 || fmax(p_pu, q_pu) <= LABEL_CHANGE_PU)
        return LABEL_NORMAL;
    return q_pu > p_pu ? LABEL_VOLTAGE : LABEL_FREQUENCY;
}

static double strongest_evidence(naim_sync_state *s)
{
    double strongest = 0;
    for (int instant = 0; instant < NAIM_SYNC_INSTANTS; instant++) {
        if (!*mark_at(&s->memory, s->test.instants[instant])) continue;
        const jumps j = jumps_at(&s->memory, s->test.instants[instant]);
        const log_ratios found = evidence(&s->test, &j, instant);
        strongest = fmax(strongest, fmin(found.jump, found.no_answer + s->power_step_rarity));
        if (instant == NAIM_SYNC_INSTANTS - 1)
            strongest = fmax(strongest, shared_evidence(&s->test, &j));
    }
    return strongest;
}

static void decide(naim_sync_state *s, const double *means)
{
    double cycle[3];
    cycle_update(&s->cycles, s->seen == 0, means, cycle);
    memory_append(&s->memory, cycle);
    memory_mark(&s->memory, s->test.swing, s->seen);
    s->statistic = peak_hold_update(&s->hold, strongest_evidence(s));
    s->label = labeller_update(&s->labeller, means, s->test.kp_pu, s->seen);
    if (s->statistic > s->threshold) s->label = LABEL_ISLAND;
    s->seen++;
}

static int update(void *state, const double *sample)
{
    naim_sync_state *s = state;
    double means[SIGNALS];
    if (half_cycle_update(&s->half_cycles, sample, means)) {
        means[FREQUENCY] = means[FREQUENCY] / s->f_nominal_hz - 1;
        for (int i = 0; i < SIGNALS; i++) means[i] = fmin(fmax(means[i], -LARGEST_PU), LARGEST_PU);
        decide(s, means);
    }
    return s->statistic > s->threshold;
}

const char *naim_sync_check(const naim_sync_parameters *p)
{
    static const naim_limit limits[] = PARAMETER_LIMITS;
    return naim_out_of_range(p, limits, sizeof limits / sizeof *limits);
}

const char *naim_sync_init(naim_sync_state *s, const naim_sync_parameters *p)
{
    const char *complaint = naim_sync_check(p);
    memset(s, 0, sizeof *s);
    if (complaint) return complaint;
    s->half_cycles.left = s->half_cycles.length =
        fmax(p->sample_rate_hz / (2 * p->f_nominal_hz), 1);
    const double half_cycle_s = s->half_cycles.length / p->sample_rate_hz;
    const double tests_per_hour = 3600 / half_cycle_s;
    sync_test_init(&s->test, p, half_cycle_s);
    s->f_nominal_hz = p->f_nominal_hz;
    s->threshold = log(tests_per_hour / p->false_trips_per_hour);
    s->power_step_rarity = log(tests_per_hour / POWER_STEPS_PER_HOUR);
    s->cycles.lead = 1 / expm1(fmin(p->power_filter_rad_s * half_cycle_s, 50));
    s->memory.kept = s->test.before + s->test.instants[NAIM_SYNC_INSTANTS - 1] + 1;
    s->hold.half_cycles = (int32_t)rint(HOLD_S / half_cycle_s);
    s->labeller.window.samples = s->test.swing;
    s->labeller.lag_half_cycles = (int32_t)rint(LABEL_LAG_S / half_cycle_s);
    s->host.rate_hz = p->sample_rate_hz;
    s->host.status = NAIM_RUNNING;
    return NULL;
}

const char *naim_sync_step(naim_sync_state *s, double step_s, const naim_sync_inputs *in,
                           naim_sync_outputs *out)
{
    const double inputs[SIGNALS] = {in->f_hz, in->v_pu, in->p_pu, in->q_pu};
    naim_advance(&s->host, step_s, inputs, SIGNALS, update, s);
    NAIM_WRITE_OUTPUTS(s, out);
    return naim_fault(&s->host);
}
