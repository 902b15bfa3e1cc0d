/* A droop inverter behind a reactance, with a constant-power load: the smallest useful FMU.
 * It has the FMI 2 and 3 functions that a simulation needs, for co-simulation and Model Exchange.
 * Like a tool's FMU, it refuses a call that the standard does not allow in its present mode. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#define PI 3.14159265358979323846
#define OK 0
#define ERROR 3

/* Value references, in the order of VARIABLES in build.py. The first three are the states. */
enum { OMEGA, SLIP, ANGLE, D_OMEGA, D_SLIP, D_ANGLE, VOLTAGE, POWER, VA, VB, VC, IA, IB, IC,
       GRID_HZ, GRID_V, LOAD, CLOSED, SURPLUS, FAILS_AT, NAN_AT,
       P_SET, ANGLE_OFFSET, V_OFFSET, TRIP, ISLAND_MODE, VGA, VGB, VGC, TIME, PHASES, WIDTH, COUNT };
enum { STATES = 3 }; /* FMI 3 also has the array PHASES: the first WIDTH of VA to VC and VGA to VGC */
enum { INSTANTIATED = 1, CONFIGURING = 2, INITIALIZING = 4, STEPPING = 8, EVENT = 16, CONTINUOUS = 32,
       TERMINATED = 64, RUNNING = STEPPING | EVENT | CONTINUOUS };

typedef struct { double x[COUNT]; int mode, model_exchange; } Model;

static int move(Model *m, int from, int to) { return m->mode & from ? (m->mode = to, OK) : ERROR; }

static int evaluate(Model *m) {
    const double nominal = 2 * PI * 50, load_w = 80e3, rating = 100e3, lag_s = 0.1;
    double *x = m->x, island_w = load_w - x[SURPLUS] + x[LOAD];
    double droop = x[ISLAND_MODE] ? 0 : 0.05; /* isochronous in island mode */
    double island_v = x[TRIP] ? 0 : 400 + x[V_OFFSET]; /* the load stores no energy */
    x[POWER] = x[TRIP] ? 0 : x[CLOSED] ? load_w + rating * sin(x[SLIP] + x[ANGLE_OFFSET]) / 0.5 : island_w;
    x[VOLTAGE] = x[TIME] >= x[NAN_AT] ? NAN : x[CLOSED] ? x[GRID_V] : island_v;
    x[D_OMEGA] = x[TRIP] ? 0 : (nominal * (1 - droop * (x[POWER] - x[P_SET]) / rating) - x[OMEGA]) / lag_s;
    x[D_SLIP] = x[OMEGA] - 2 * PI * x[GRID_HZ];
    x[D_ANGLE] = x[OMEGA] - nominal;
    for (int k = 0; k < 3; k++) {
        double angle = nominal * x[TIME] + x[ANGLE] - 2 * PI * k / 3;
        double wave = sqrt(2. / 3) * cos(angle + x[ANGLE_OFFSET]), grid_wave = sqrt(2. / 3) * cos(angle - x[SLIP]);
        x[VA + k] = x[VOLTAGE] * (x[TRIP] ? grid_wave : wave);
        x[IA + k] = x[TRIP] ? 0 : x[POWER] / x[VOLTAGE] * wave;
        x[VGA + k] = x[GRID_V] * grid_wave;
    }
    return x[TIME] >= x[FAILS_AT] ? ERROR : OK;
}

static Model *create(int model_exchange) {
    Model *m = calloc(1, sizeof *m);
    m->mode = INSTANTIATED, m->model_exchange = model_exchange, m->x[WIDTH] = 3;
    m->x[OMEGA] = 2 * PI * 50, m->x[GRID_HZ] = 50, m->x[GRID_V] = 400, m->x[CLOSED] = 1;
    m->x[P_SET] = 80e3, m->x[FAILS_AT] = m->x[NAN_AT] = 1e9;
    return m;
}

static int step(Model *m, double time_s, double step_s) {
    if (m->mode != STEPPING) return ERROR;
    for (int k = 1; k <= 20; k++) {
        if (evaluate(m)) return ERROR;
        for (int i = 0; i < STATES; i++) m->x[i] += step_s / 20 * m->x[STATES + i];
        m->x[TIME] = time_s + k * step_s / 20;
    }
    return OK;
}

static int get(Model *m, const unsigned *references, size_t n, double *values) {
    evaluate(m);
    for (size_t i = 0; i < n; i++)
        if (references[i] != PHASES) *values++ = m->x[references[i]];
        else for (int k = 0; k < m->x[WIDTH]; k++) *values++ = m->x[k < 3 ? VA + k : VGA + k - 3];
    return OK;
}

static int set(Model *m, unsigned reference, double value) {
    int allowed = INSTANTIATED | INITIALIZING;
    if (reference < GRID_HZ) allowed = 0;
    else if (reference == WIDTH) allowed = value >= 1 && value <= 6 ? CONFIGURING : 0;
    else if (reference == CLOSED || reference == TRIP || reference == ISLAND_MODE) allowed |= STEPPING | EVENT;
    else if (reference < SURPLUS || reference > NAN_AT) allowed |= RUNNING;
    return m->mode & allowed ? (m->x[reference] = value, OK) : ERROR;
}

#define SETTER(name, type)                                                \
    int name(Model *m, const unsigned *r, size_t n, const type *values) { \
        while (n--) if (set(m, r[n], values[n])) return ERROR;            \
        return OK;                                                        \
    }

static int copy(double *to, const double *from) { return memcpy(to, from, STATES * sizeof *to), OK; }
static int slopes(Model *m, double *to) { return evaluate(m) | copy(to, m->x + STATES); }

#define BOTH(name, parameters, body) \
    int fmi2##name parameters { body; } \
    int fmi3##name parameters { body; }

BOTH(FreeInstance, (Model *m), free(m); return OK)
BOTH(Reset, (Model *m), Model *fresh = create(m->model_exchange); *m = *fresh; free(fresh); return OK)
BOTH(EnterInitializationMode, (Model *m), return move(m, INSTANTIATED, INITIALIZING))
BOTH(ExitInitializationMode, (Model *m), return move(m, INITIALIZING, m->model_exchange ? EVENT : STEPPING))
BOTH(EnterEventMode, (Model *m), return move(m, CONTINUOUS, EVENT))
BOTH(EnterContinuousTimeMode, (Model *m), return move(m, EVENT, CONTINUOUS))
BOTH(Terminate, (Model *m), return move(m, RUNNING, TERMINATED))
BOTH(SetTime, (Model *m, double time_s), m->x[TIME] = time_s; return m->mode & (EVENT | CONTINUOUS) ? OK : ERROR)
BOTH(GetContinuousStates, (Model *m, double *x), return copy(x, m->x))
BOTH(SetContinuousStates, (Model *m, const double *x), return m->mode == CONTINUOUS ? copy(m->x, x) : ERROR)
BOTH(GetNominalsOfContinuousStates, (Model *m, double *x), x[0] = x[1] = x[2] = 1; return OK)

const char *fmi2GetVersion(void) { return "2.0"; }
const char *fmi2GetTypesPlatform(void) { return "default"; }
void *fmi2Instantiate(const char *name, int co_simulation) { return (void)name, create(!co_simulation); }
int fmi2GetReal(Model *m, const unsigned *r, size_t n, double *v) { return m->mode == INSTANTIATED ? ERROR : get(m, r, n, v); }
SETTER(fmi2SetReal, double)
SETTER(fmi2SetBoolean, int)
int fmi2GetBoolean(Model *m, const unsigned *r, size_t n, int *v) {
    while (n--) v[n] = m->x[r[n]];
    return m->mode == INSTANTIATED ? ERROR : OK;
}
int fmi2NewDiscreteStates(Model *m, int *flags) { return memset(flags, 0, 5 * sizeof *flags), move(m, EVENT, EVENT); }
int fmi2CompletedIntegratorStep(Model *m, int final, int *event, int *stop) {
    return (void)final, *event = *stop = 0, move(m, CONTINUOUS, CONTINUOUS);
}
int fmi2DoStep(Model *m, double time_s, double step_s) { return step(m, time_s, step_s); }
int fmi2GetDerivatives(Model *m, double *to) { return slopes(m, to); }

/* The flags that the other functions return stay as the importer zeroed them. */
void *fmi3InstantiateCoSimulation(void) { return create(0); }
void *fmi3InstantiateModelExchange(void) { return create(1); }
int fmi3EnterConfigurationMode(Model *m) { return move(m, INSTANTIATED, CONFIGURING); }
int fmi3ExitConfigurationMode(Model *m) { return move(m, CONFIGURING, INSTANTIATED); }
int fmi3GetNumberOfContinuousStates(Model *m, size_t *n) { return (void)m, *n = STATES, OK; }
int fmi3GetFloat64(Model *m, const unsigned *r, size_t n, double *v, size_t room) {
    for (size_t i = 0; i < n; i++) room -= r[i] == PHASES ? (size_t)m->x[WIDTH] : 1;
    return room ? ERROR : get(m, r, n, v);
}
SETTER(fmi3SetFloat64, double)
SETTER(fmi3SetBoolean, _Bool)
SETTER(fmi3SetUInt64, unsigned long long)
int fmi3DoStep(Model *m, double time_s, double step_s) { return step(m, time_s, step_s); }
int fmi3GetContinuousStateDerivatives(Model *m, double *to) { return slopes(m, to); }
