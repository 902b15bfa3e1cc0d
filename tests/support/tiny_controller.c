/* A plain droop as a maker might ship it: its state in globals, mixed data types, wide signals,
 * volts and amperes in, a modulation index out, and an over-frequency trip. It can be told to fail. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "cigre_interface.h"

#define PI 3.14159265358979323846
enum { UINT8 = 3, INT32 = 6, REAL32 = 8, TEXT = 10 };
enum { WORKS, ERROR, NOT_A_NUMBER, CRASH, EXIT, MESSAGE, BLOCKS };

typedef struct { uint8_t enable; double v[3], i[3]; float v_dc; double p_ref, v_ref; } inputs;
typedef struct { float m[3]; uint8_t trip; double omega; int32_t running; } outputs;
typedef struct { int32_t failure; double fails_at_s, s_base, v_base, trip_hz, kq; const char *tag; } parameters;

static const cigre_signal input_table[] = {
    {"enable", "Start", "", UINT8, 1},
    {"v_ac", "AC voltage", "V", CIGRE_REAL64, 3},
    {"i_out", "Current after the filter", "A", CIGRE_REAL64, 3},
    {"v_dc", "DC bus voltage", "V", REAL32, 1},
    {"P_request", "Active power request", "W", CIGRE_REAL64, 1},
    {"Vref", "Voltage reference", "pu", CIGRE_REAL64, 1}};
static const cigre_signal output_table[] = {
    {"m", "Modulation index", "N/A", REAL32, 3},
    {"trip", "Over-frequency \"trip\"\n", "", UINT8, 1},
    {"omega", "Speed", "rad/s", CIGRE_REAL64, 1},
    {"pwm_enable", "Gates", "", INT32, 1}};
static const cigre_parameter parameter_table[] = {
    {"failure", "", "", "", INT32, 1, {0}, {0}, {0}},
    {"fails_at", "", "", "s", CIGRE_REAL64, 1, {0}, {0}, {0}},
    {"Sbase", "", "", "MVA", CIGRE_REAL64, 1, {1}, {0}, {100}},
    {"Vbase", "", "", "kV", CIGRE_REAL64, 1, {0.69}, {0}, {100}},
    {"trip_hz", "", "", "Hz", CIGRE_REAL64, 1, {50.3}, {50}, {60}},
    {"kq", "", "", "pu", CIGRE_REAL64, 1, {0.05}, {0}, {1}},
    {"tag", "", "", "", TEXT, 1, {.text = "none"}, {0}, {0}}};
static const cigre_model model = {
    {1, 1, 0, 0}, "tiny", "1", "", "", "", "", "", "", "", "", STEP_S, 1,
    6, input_table, 4, output_table, 7, parameter_table, 0, 0, 0};

static double angle, p_pu = 0.8, q_pu, slow[3];

CIGRE_EXPORT const cigre_model *Model_GetInfo(void) { return &model; }

CIGRE_EXPORT int32_t Model_Initialize(cigre_instance *instance)
{
    const parameters *p = instance->parameters;
    printf("tiny starts\n");
    fflush(stdout);
    instance->error = "no licence";
    return strcmp(p->tag, "unlicensed") ? CIGRE_OK : CIGRE_ERROR;
}

CIGRE_EXPORT int32_t Model_Outputs(cigre_instance *instance)
{
    const parameters *p = instance->parameters;
    const inputs *in = instance->inputs;
    outputs *out = instance->outputs;
    const double va = 1e6 * p->s_base, peak_v = 1e3 * p->v_base * sqrt(2.0 / 3), ohm = 1.5 * peak_v * peak_v / va;
    double active = 0, reactive = 0;
    for (int k = 0; k < 3; k++) {
        active += in->v[k] * in->i[k];
        reactive += (in->v[(k + 1) % 3] - in->v[(k + 2) % 3]) * in->i[k] / sqrt(3);
    }
    p_pu += 100 * STEP_S * (active / va - p_pu);
    q_pu += 50 * STEP_S * (reactive / va - q_pu);
    out->omega = 100 * PI * (1 - 0.05 * (p_pu - in->p_ref / va));
    angle += out->omega * STEP_S;
    for (int k = 0; k < 3; k++) {
        slow[k] += 30 * STEP_S * (in->i[k] - slow[k]); /* a resistance against DC currents */
        const double wanted = peak_v * (in->v_ref + 0.03 - p->kq * q_pu) * cos(angle + 0.1 - k * 2 * PI / 3);
        out->m[k] = (float)(2 * (wanted - 0.3 * ohm * slow[k]) / in->v_dc);
    }
    out->trip = instance->time_s > 0.5 && out->omega > 2 * PI * p->trip_hz;
    out->running = in->enable;

    instance->error = "gate driver fault";
    instance->message = "running hot";
    switch (instance->time_s >= p->fails_at_s ? p->failure : WORKS) {
    case ERROR: return CIGRE_ERROR;
    case MESSAGE: return CIGRE_MESSAGE;
    case NOT_A_NUMBER: out->m[1] = NAN; break;
    case CRASH: abort();
    case EXIT: exit(7);
    case BLOCKS: out->running = 0;
    }
    return CIGRE_OK;
}
