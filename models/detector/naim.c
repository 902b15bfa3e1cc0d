/* The twin of detectors/naim.py, with the closed forms of theory/ that it uses. */
#include "naim.h"

#include <float.h>

#include "naim_constants.h"

static const naim_parameters exported = NAIM_PARAMETERS_START;

static double square(double x) { return x * x; }

static double determinant(naim_covariance c) { return c.ww * c.vv - c.wv * c.wv; }

/* D = T m' C^-1 m */
static double statistic(const double mean_pu[2], naim_covariance c, double window_s)
{
    const double scale = window_s / determinant(c), w = mean_pu[0], v = mean_pu[1];
    return scale * c.vv * (w * w) + scale * c.ww * (v * v) - 2 * scale * c.wv * (w * v);
}

static double voltage_share(const double mean_pu[2], naim_covariance c)
{
    const double d_omega = 1 / c.ww * square(mean_pu[0]), d_voltage = 1 / c.vv * square(mean_pu[1]);
    return d_voltage / fmax(d_omega + d_voltage, DBL_MIN);
}

/* sigma^2 A^-1 A^-T. To leading order the droop gains are zero. */
static naim_covariance long_run_covariance(const naim_parameters *p)
{
    const double kp = p->exact_covariance * p->kp_pu, kq = p->exact_covariance * p->kq_pu;
    const double size = p->sigma_pu / (1 + kp * kq);
    const double w = square(size / p->omega_f_rad_s), v = square(size / p->omega_v_rad_s);
    const naim_covariance c = {w + kp * kp * v, kp * v - kq * w, v + kq * kq * w};
    return c;
}

static int gives_covariance(const naim_parameters *p)
{
    return p->covariance_ww_pu2_s != 0 || p->covariance_wv_pu2_s != 0
        || p->covariance_vv_pu2_s != 0;
}

static naim_covariance covariance_for(const naim_parameters *p)
{
    const naim_covariance given = {p->covariance_ww_pu2_s, p->covariance_wv_pu2_s,
                                   p->covariance_vv_pu2_s};
    return gives_covariance(p) ? given : long_run_covariance(p);
}

static naim_hypothesis hypothesis(const naim_state *s, int label, double prior,
                                  double frequency_pu, double voltage_pu)
{
    const naim_covariance c = s->covariance;
    const naim_covariance spread = {c.ww / s->window_s + square(frequency_pu), c.wv / s->window_s,
                                    c.vv / s->window_s + square(voltage_pu)};
    const double log_prior = prior > 0 ? log(prior) : 0;
    const double log_scale = log_prior - log(determinant(spread)) / 2;
    const naim_hypothesis made = {spread, log_scale, prior > 0, label};
    return made;
}

static void set_hypotheses(naim_state *s, const naim_parameters *p)
{
    const double prior_normal = 1 - (p->prior_island + p->prior_voltage_fault);
    s->hypotheses[0] = hypothesis(s, LABEL_NORMAL, prior_normal, 0, 0);
    s->hypotheses[1] = hypothesis(s, LABEL_ISLAND, p->prior_island, p->kp_pu * p->island_p_pu,
                                  p->kq_pu * p->island_q_pu);
    s->hypotheses[2] = hypothesis(s, LABEL_VOLTAGE, p->prior_voltage_fault, 0, p->fault_v_pu);
}

static int likeliest_label(const naim_state *s, const double mean_pu[2])
{
    int label = LABEL_NORMAL;
    double best = -DBL_MAX;
    for (const naim_hypothesis *h = s->hypotheses; h < s->hypotheses + 3; h++) {
        const double log_weight = h->log_scale - statistic(mean_pu, h->spread, 1) / 2;
        if (h->possible && log_weight > best) {
            best = log_weight;
            label = h->label;
        }
    }
    return label;
}

static int label_for(const naim_state *s, const double mean_pu[2])
{
    if (s->bayes_label) return likeliest_label(s, mean_pu);
    if (s->voltage_share < 1 - DOMINANT_SHARE) return LABEL_FREQUENCY;
    return s->voltage_share > DOMINANT_SHARE ? LABEL_VOLTAGE : LABEL_MIXED;
}

static int update(void *state, const double *sample)
{
    naim_state *s = state;
    const double deviations_pu[2] = {(sample[0] - s->reference_hz) / s->f_nominal_hz,
                                     sample[1] - s->reference_v_pu};
    double mean_pu[2];
    if (fmax(fabs(deviations_pu[0]), fabs(deviations_pu[1])) >= naim_window_limit(&s->window)) {
        s->host.status = NAIM_FAR_INPUT;
        return 0;
    }
    naim_window_update(&s->window, s->ring, deviations_pu, mean_pu);
    if (s->host.samples < s->window.samples - 1) return 0;
    s->statistic = statistic(mean_pu, s->covariance, s->window_s);
    s->voltage_share = voltage_share(mean_pu, s->covariance);
    const int flag = s->statistic > s->threshold;
    s->label = flag ? label_for(s, mean_pu) : LABEL_NORMAL;
    return flag;
}

static double wanted_samples(const naim_parameters *p)
{
    const double beta = (p->omega_f_rad_s + p->omega_v_rad_s) / 2;
    return (p->window_s != 0 ? p->window_s : TIME_CONSTANTS_PER_WINDOW / beta) * p->sample_rate_hz;
}

/* What the export worked out numerically holds only for the dynamics that it was given. */
static int is_stale(const naim_parameters *p)
{
    const naim_parameters *e = &exported;
    const int kept = (THRESHOLD_WAS_COMPUTED && p->threshold == e->threshold)
        || (COVARIANCE_WAS_COMPUTED && p->covariance_ww_pu2_s == e->covariance_ww_pu2_s);
    return kept && (p->window_s != e->window_s || p->sample_rate_hz != e->sample_rate_hz
                    || p->omega_f_rad_s != e->omega_f_rad_s || p->kp_pu != e->kp_pu
                    || p->omega_v_rad_s != e->omega_v_rad_s || p->kq_pu != e->kq_pu);
}

static const char *contradiction(const naim_parameters *p)
{
    const naim_covariance c = covariance_for(p);
    if (rint(wanted_samples(p)) > NAIM_MOST_WINDOW_SAMPLES) return LONG_WINDOW_MESSAGE;
    if (wanted_samples(p) < 1 - 1e-9) return "the window is shorter than one sample.";
    if (!(fabs(c.wv) < (1 - 1e-9) * sqrt(c.ww * c.vv)))
        return "the three covariance parameters must be all 0, or a positive definite matrix.";
    if (p->reference_hz != 0 && fabs(p->reference_hz / p->f_nominal_hz - 1) > FURTHEST_REFERENCE_PU)
        return "reference_hz is too far from f_nominal_hz.";
    if (p->prior_island + p->prior_voltage_fault >= 1)
        return "prior_island and prior_voltage_fault must add up to less than 1.";
    if (p->threshold != 0 && p->alpha != exported.alpha)
        return "threshold takes the place of alpha. Set threshold to 0, or leave alpha alone.";
    if (gives_covariance(p)
        && (p->sigma_pu != exported.sigma_pu || p->exact_covariance != exported.exact_covariance))
        return "the three covariance parameters take the place of sigma_pu and exact_covariance. "
               "Set the three to 0, or leave those alone.";
    if (is_stale(p))
        return "the covariance or threshold was computed at export for another window, rate or "
               "droop. Export again with the new values.";
    return NULL;
}

const char *naim_check(const naim_parameters *p)
{
    static const naim_limit limits[] = PARAMETER_LIMITS;
    const char *complaint = naim_out_of_range(p, limits, sizeof limits / sizeof *limits);
    return complaint ? complaint : contradiction(p);
}

const char *naim_init(naim_state *s, const naim_parameters *p)
{
    const char *complaint = naim_check(p);
    memset(s, 0, sizeof *s);
    if (complaint) return complaint;
    s->f_nominal_hz = p->f_nominal_hz;
    s->reference_hz = p->reference_hz != 0 ? p->reference_hz : p->f_nominal_hz;
    s->reference_v_pu = p->reference_v_pu;
    s->window.samples = (int32_t)rint(wanted_samples(p));
    s->window_s = s->window.samples / p->sample_rate_hz;
    s->threshold = p->threshold != 0 ? p->threshold : -2 * log(p->alpha);
    s->covariance = covariance_for(p);
    s->bayes_label = p->bayes_label != 0;
    set_hypotheses(s, p);
    s->host.rate_hz = p->sample_rate_hz;
    s->host.status = NAIM_RUNNING;
    return NULL;
}

const char *naim_step(naim_state *s, double step_s, const naim_inputs *in, naim_outputs *out)
{
    const double inputs[] = {in->f_hz, in->v_pu};
    naim_advance(&s->host, step_s, inputs, 2, update, s);
    NAIM_WRITE_OUTPUTS(s, out);
    out->voltage_share = s->voltage_share;
    return naim_fault(&s->host);
}
