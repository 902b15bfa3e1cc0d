/* What Python calls: the fields' names, and the stepper for the processor at hand. */
#include "plant.h"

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

#if defined(NAIM_X86_LANES) && defined(_WIN32)
/* zig's runtime lacks what __builtin_cpu_supports reads, so ask the processor and the system. */
#include <cpuid.h>

static int32_t ask_for_lanes(void)
{
    const unsigned avx_state = 0x06, avx512_state = 0xe6, avx512 = bit_AVX512F | bit_AVX512DQ;
    unsigned a, b, c, d, saved;
    if (!__get_cpuid(1, &a, &b, &c, &d) || !(c & bit_OSXSAVE)) return 2;
    __asm__ volatile("xgetbv" : "=a"(saved), "=d"(d) : "c"(0)); /* the registers that Windows saves */
    if (!__get_cpuid_count(7, 0, &a, &b, &c, &d)) return 2;
    if (!(b & bit_AVX2) || (saved & avx_state) != avx_state) return 2;
    return (b & avx512) == avx512 && (saved & avx512_state) == avx512_state ? 8 : 4;
}

static int32_t most_lanes(void)
{
    static int32_t known; /* asking is slow in a virtual machine */
    if (!known) known = ask_for_lanes();
    return known;
}
#elif defined(NAIM_X86_LANES)
static int32_t most_lanes(void)
{
    if (!__builtin_cpu_supports("avx2")) return 2;
    return __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") ? 8 : 4;
}
#endif

static naim_stepper *stepper(int32_t lanes)
{
#ifdef NAIM_X86_LANES
    if (lanes == 8 && most_lanes() >= 8) return naim_advance_8;
    if (lanes == 4 && most_lanes() >= 4) return naim_advance_4;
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
