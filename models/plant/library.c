/* What Python calls: the fields' names, and the stepper for the processor at hand. */
#include "plant.h"

#ifdef NAIM_X86_LANES
#include "processor.h"
#endif

#define REAL_NAME(name) " " #name
#define COMPLEX_NAME(name) " " #name " " #name ".im"
#define NAMES(FIELDS) FIELDS(REAL_NAME, COMPLEX_NAME) "\n"

/* One line per list of fields.h, one word per slot. */
NAIM_EXPORT const char *naim_field_names(void)
{
    return "grid" NAMES(NAIM_GRID_FIELDS) "inverter" NAMES(NAIM_INVERTER_FIELDS)
           "device" NAMES(NAIM_DEVICE_FIELDS) "fault" NAMES(NAIM_FAULT_FIELDS)
           "grid_drive" NAMES(NAIM_GRID_DRIVE) "inverter_drive" NAMES(NAIM_INVERTER_DRIVE)
           "grid_out" NAMES(NAIM_GRID_OUT) "inverter_out" NAMES(NAIM_INVERTER_OUT)
           "grid_command\n" "inverter_command" NAMES(NAIM_INVERTER_COMMAND)
           "grid_meter" NAMES(NAIM_GRID_METER) "inverter_meter" NAMES(NAIM_INVERTER_METER)
           "host_input" NAMES(NAIM_HOST_INPUT) "host_output" NAMES(NAIM_HOST_OUTPUT);
}

static naim_stepper *stepper(int32_t lanes)
{
#ifdef NAIM_X86_LANES
    if (lanes == 8 && processor_features & HAS_AVX512) return naim_advance_8;
    if (lanes == 4 && processor_features & HAS_AVX2) return naim_advance_4;
#endif
#ifdef NAIM_VECTOR_LANES
    if (lanes == 2) return naim_advance_2;
#endif
    return lanes == 1 ? naim_advance_1 : NULL;
}

NAIM_EXPORT int32_t naim_supports_lanes(int32_t lanes) { return stepper(lanes) != NULL; }

NAIM_EXPORT void naim_advance(const naim_shape *shape, double *memory, const naim_stretch *stretch)
{
    (stretch->hosts ? naim_advance_hosted : stepper(shape->lanes))(shape, memory, stretch);
}
