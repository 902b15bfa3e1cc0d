/* Any block as an FMI 3.0 co-simulation FMU. */
#include "fmu_prefix.h" /* generated: it must come first */
#include "fmi3Functions.h"
#include "instance.h"

typedef struct {
    instance core; /* first, so that a component is also an instance */
    fmi3LogMessageCallback log;
    fmi3InstanceEnvironment environment;
} component;

static fmi3Status report(component *c, const char *call, const char *problem)
{
    if (!problem) return fmi3OK;
    char text[400];
    snprintf(text, sizeof text, "%s: %s", call, problem);
    if (c->log) c->log(c->environment, fmi3Error, "logStatusError", text);
    return fmi3Error;
}

#define ANSWER(problem) return c ? report(c, __func__, problem) : fmi3Error
#define ALL_SCALAR "every variable is a scalar, so there must be one value per reference"

ACCESSORS(reals, fmi3ValueReference, fmi3Float64, KIND_REAL)
ACCESSORS(integers, fmi3ValueReference, fmi3Int32, KIND_INTEGER)
ACCESSORS(booleans, fmi3ValueReference, fmi3Boolean, KIND_BOOLEAN)

const char *fmi3GetVersion(void) { return fmi3Version; }

fmi3Instance fmi3InstantiateCoSimulation(
    fmi3String name, fmi3String token, fmi3String resources, fmi3Boolean visible, fmi3Boolean logging,
    fmi3Boolean event_mode, fmi3Boolean early_return, const fmi3ValueReference intermediate[], size_t n,
    fmi3InstanceEnvironment environment, fmi3LogMessageCallback logger, fmi3IntermediateUpdateCallback update)
{
    (void)name, (void)resources, (void)visible, (void)logging;
    (void)early_return, (void)intermediate, (void)n, (void)update;
    component *c = calloc(1, sizeof *c);
    if (!c) return NULL;
    c->log = logger;
    c->environment = environment;
    reset(&c->core);
    const char *problem = event_mode ? "this FMU has no event mode" : NULL;
    if (!token || strcmp(token, FMU_TOKEN)) problem = "the token is not that of this binary";
    if (report(c, __func__, problem) == fmi3OK) return c;
    free(c);
    return NULL;
}

void fmi3FreeInstance(fmi3Instance c) { free(c); }

/* Errors are all that is logged, and they always are. */
fmi3Status fmi3SetDebugLogging(fmi3Instance c, fmi3Boolean on, size_t n, const fmi3String categories[])
{
    (void)on, (void)n, (void)categories;
    ANSWER(NULL);
}

fmi3Status fmi3EnterInitializationMode(fmi3Instance c, fmi3Boolean has_tolerance, fmi3Float64 tolerance,
                                       fmi3Float64 start_s, fmi3Boolean has_stop, fmi3Float64 stop_s)
{
    (void)has_tolerance, (void)tolerance, (void)has_stop, (void)stop_s;
    const char *problem = c ? set_start_time(c, start_s) : NULL;
    ANSWER(problem ? problem : move(c, INSTANTIATED, INITIALIZING));
}

fmi3Status fmi3ExitInitializationMode(fmi3Instance c) { ANSWER(move(c, INITIALIZING, STEPPING)); }
fmi3Status fmi3Terminate(fmi3Instance c) { ANSWER(move(c, STEPPING, TERMINATED)); }
fmi3Status fmi3Reset(fmi3Instance c) { ANSWER((reset(c), NULL)); }

fmi3Status fmi3DoStep(fmi3Instance c, fmi3Float64 from_s, fmi3Float64 step_s, fmi3Boolean no_rollback,
                      fmi3Boolean *event, fmi3Boolean *terminate, fmi3Boolean *early, fmi3Float64 *reached_s)
{
    (void)no_rollback;
    if (!c) return fmi3Error;
    const char *problem = do_step(c, from_s, step_s);
    if (event) *event = fmi3False;
    if (terminate) *terminate = fmi3False;
    if (early) *early = fmi3False;
    if (reached_s) *reached_s = ((instance *)c)->live.values[TIME];
    ANSWER(problem);
}

#define GET_AND_SET(Type, name)                                                                    \
    fmi3Status fmi3Get##Type(fmi3Instance c, const fmi3ValueReference at[], size_t n,              \
                             fmi3##Type to[], size_t values)                                       \
    { ANSWER(n == values ? get_##name(c, at, n, to) : ALL_SCALAR); }                               \
    fmi3Status fmi3Set##Type(fmi3Instance c, const fmi3ValueReference at[], size_t n,              \
                             const fmi3##Type from[], size_t values)                               \
    { ANSWER(n == values ? set_##name(c, at, n, from) : ALL_SCALAR); }

GET_AND_SET(Float64, reals)
GET_AND_SET(Int32, integers)
GET_AND_SET(Boolean, booleans)

/* A snapshot is the first member of an instance. */
fmi3Status fmi3GetFMUState(fmi3Instance c, fmi3FMUState *saved) { ANSWER(save(c, saved)); }
fmi3Status fmi3SetFMUState(fmi3Instance c, fmi3FMUState saved) { ANSWER(restore(c, saved)); }
fmi3Status fmi3FreeFMUState(fmi3Instance c, fmi3FMUState *saved) { ANSWER(discard(saved)); }

fmi3Status fmi3SerializedFMUStateSize(fmi3Instance c, fmi3FMUState saved, size_t *size)
{
    ANSWER(saved ? serialized_size(size) : NULL_ARGUMENT);
}

fmi3Status fmi3SerializeFMUState(fmi3Instance c, fmi3FMUState saved, fmi3Byte bytes[], size_t size)
{
    ANSWER(serialize(saved, bytes, size));
}

fmi3Status fmi3DeserializeFMUState(fmi3Instance c, const fmi3Byte bytes[], size_t size, fmi3FMUState *saved)
{
    ANSWER(deserialize(bytes, size, saved));
}

#include "fmu_unsupported.h" /* generated: the standard's other functions, which refuse */
