/* An IEEE/CIGRE DLL in the place of control.h. docs/controller.md has the timing. */
#ifndef NAIM_HOST_H
#define NAIM_HOST_H

#include "../dll/cigre_interface.h"
#include "../plant/records.h"

typedef RECORD(NAIM_HOST_INPUT) host_input;
typedef RECORD(NAIM_HOST_OUTPUT) host_output;
enum { HOST_INPUTS = NAIM_COUNT(NAIM_HOST_INPUT), HOST_OUTPUTS = NAIM_COUNT(NAIM_HOST_OUTPUT) };
enum { HOST_RUNNING, HOST_RETURNED_ERROR, HOST_NOT_FINITE };

/* One of the library's numbers. It depends on two adjacent channels, so that it can be any phase
 * of a space vector. An input is shift + gain . channels; an output adds gain * value to them. */
typedef struct {
    int32_t offset, data_type, channel;
    double gain[2], shift;
} host_link;

/* One instance of the library. Each array of channels has a spare one at its end. */
struct naim_host {
    int32_t (CIGRE_CALL *model_outputs)(cigre_instance *);
    cigre_instance *instance;
    const host_link *inputs, *outputs;
    int32_t input_count, output_count;
    int32_t calls_per_period, periods_per_call; /* one of them is 1 */
    int32_t takes_trip;                         /* else it is not called once it is tripped */
    int32_t gives_power;
    int32_t periods_waited;
    int32_t failure, failed_output;
    double step_s, release_s, calls;
    double trip, stopped; /* 1 if so at any time in this sample */
    double given[HOST_INPUTS + 1];
    double taken[HOST_OUTPUTS + 1], taken_at_zero[HOST_OUTPUTS + 1];
    char message[400]; /* the error, or else the first message */
};

#define HOST_TYPES(X)                                                                           \
    X(1, signed char) X(2, int8_t) X(3, uint8_t) X(4, int16_t) X(5, uint16_t) X(6, int32_t)     \
    X(7, uint32_t)

INLINE void write_number(char *to, int32_t data_type, double value)
{
    if (data_type == CIGRE_REAL64) {
        *(double *)to = value;
        return;
    }
    const int64_t whole = fabs(value) < 4e9 ? (int64_t)floor(value + 0.5) : 0;
#define WRITE(code, type) case code: *(type *)to = (type)whole; break;
    switch (data_type) { HOST_TYPES(WRITE) default: *(float *)to = (float)value; }
}

INLINE double read_number(const char *from, int32_t data_type)
{
    if (data_type == CIGRE_REAL64) return *(const double *)from;
#define READ(code, type) case code: return *(const type *)from;
    switch (data_type) { HOST_TYPES(READ) default: return *(const float *)from; }
}

static void keep_message(naim_host *h, int32_t status)
{
    if (status != CIGRE_MESSAGE) h->failure = HOST_RETURNED_ERROR;
    else if (h->message[0]) return;
    const char *text = h->failure ? h->instance->error : NULL;
    if (!text || !*text) text = h->instance->message;
    strncpy(h->message, text ? text : "", sizeof h->message - 1);
}

INLINE void call_library(naim_host *h, const double *given)
{
    cigre_instance *instance = h->instance;
    for (const host_link *link = h->inputs; link < h->inputs + h->input_count; link++) {
        const double *pair = given + link->channel;
        write_number((char *)instance->inputs + link->offset, link->data_type,
                     link->shift + link->gain[0] * pair[0] + link->gain[1] * pair[1]);
    }
    instance->time_s = h->calls++ * h->step_s;
    const int32_t status = h->model_outputs(instance);
    if (status != CIGRE_OK) keep_message(h, status);

    memcpy(h->taken, h->taken_at_zero, sizeof h->taken);
    for (int i = 0; i < h->output_count && !h->failure; i++) {
        const host_link *link = &h->outputs[i];
        const double value = read_number((const char *)instance->outputs + link->offset, link->data_type);
        if (!isfinite(value)) {
            h->failure = HOST_NOT_FINITE;
            h->failed_output = i;
            return;
        }
        h->taken[link->channel] += link->gain[0] * value;
        if (link->gain[1] != 0) h->taken[link->channel + 1] += link->gain[1] * value;
    }
    if (fabs(((const host_output *)h->taken)->trip) > 0.5) h->trip = 1;
}

/* A library that is quicker than the control period catches up on it, with measurements that are
 * interpolated between the period's ends. */
INLINE void call_for_period(naim_host *h, const host_input *now)
{
    for (int call = 1; call < h->calls_per_period && !h->failure; call++) {
        double between[HOST_INPUTS + 1] = {0};
        memcpy(between, now, sizeof *now);
        const double share = (double)call / h->calls_per_period;
        for (int k = 0; k < 2 * NAIM_SENSORS; k++) between[k] = h->given[k] + share * (between[k] - h->given[k]);
        call_library(h, between);
    }
    memcpy(h->given, now, sizeof *now);
    if (!h->failure) call_library(h, h->given);
}

/* The command that holds the bridge's current at zero, which stands for blocked gates. */
INLINE cvec idle_command(const inverter *inv, const cvec *sensed)
{
    return add_scaled(mul(sensed[NAIM_FILTER_VOLTAGE], inv->angle_advance), -0.125 / inv->ripple_gain,
                      sensed[NAIM_BRIDGE_CURRENT]);
}

/* Do what `control` does. */
INLINE void hosted_control(naim_host *h, inverter *inv, const inverter_drive *drive,
                           const inverter_command *command, const cvec *sensed, inverter_out *sums)
{
    const int called = !h->failure && (h->takes_trip || command->tripped == 0);
    if (called && h->periods_waited == 0) {
        const host_input now = {
            sensed[NAIM_BRIDGE_CURRENT], sensed[NAIM_FILTER_VOLTAGE], sensed[NAIM_OUTPUT_CURRENT],
            sensed[NAIM_TERMINAL_VOLTAGE],
            .p_reference = drive->p_ref + command->p_ref, .q_reference = drive->q_ref + command->q_ref,
            .voltage_reference = inv->v_ref + command->voltage, .dc_voltage = inv->dc_voltage,
            .angle_offset = command->angle, .tripped = command->tripped, .island_mode = command->island_mode,
            .frequency_noise = drive->frequency_noise, .voltage_noise = drive->voltage_noise};
        call_for_period(h, &now);
    }
    if (++h->periods_waited == h->periods_per_call) h->periods_waited = 0;

    const host_output *out = (const host_output *)h->taken;
    const int stopped = fabs(out->running) < 0.5 || h->calls * h->step_s < h->release_s;
    if (stopped) h->stopped = 1;
    inv->command = stopped || !called ? idle_command(inv, sensed) : out->bridge_voltage;
    inv->frequency = out->frequency;
    inv->voltage = out->voltage;
    if (called && h->gives_power) {
        inv->power = cx(out->p, out->q);
    } else {
        const cvec power = mul_conj(sensed[NAIM_TERMINAL_VOLTAGE], sensed[NAIM_OUTPUT_CURRENT]);
        inv->power = add_scaled(inv->power, inv->power_rate, sub(power, inv->power));
    }
    sums->limited += out->current_limited != 0;
    sums->overload = out->overload_shift;
}

/* After all other outputs come two channels for each inverter. `to` is this run's first of them. */
INLINE void end_hosted_sample(naim_host *hosts, int inverters, double *to, int64_t channel_stride)
{
    for (naim_host *h = hosts; h < hosts + inverters; h++, to += 2 * channel_stride) {
        to[0] = h->trip;
        to[channel_stride] = h->stopped;
        h->stopped = 0;
        h->trip = fabs(((const host_output *)h->taken)->trip) > 0.5 && h->periods_waited != 0;
    }
}

#endif
