/* The binary interface of an IEEE/CIGRE "real code" DLL (CIGRE TB 958), version 1.1.
 * Only the layout and the names of the functions are fixed: natural alignment, and cdecl.
 */
#ifndef CIGRE_INTERFACE_H
#define CIGRE_INTERFACE_H

#include <stdint.h>

#ifdef _WIN32
#define CIGRE_EXPORT __declspec(dllexport)
#define CIGRE_CALL __cdecl
#else
#define CIGRE_EXPORT __attribute__((visibility("default")))
#define CIGRE_CALL
#endif

enum { CIGRE_OK, CIGRE_MESSAGE, CIGRE_ERROR };
enum { CIGRE_REAL64 = 9 };      /* a data type */
enum { CIGRE_FIXED = 1 };       /* a parameter that cannot change during a run */
enum { CIGRE_EMT_AND_RMS = 3 }; /* a mode */

typedef struct {
    const char *name, *description, *unit;
    int32_t data_type, width;
} cigre_signal;

/* The interface has further members here. None is larger than these. */
typedef union {
    double real64;
    const char *text;
} cigre_value;

typedef struct {
    const char *name, *group, *description, *unit;
    int32_t data_type, fixed;
    cigre_value start, low, high;
} cigre_parameter;

typedef struct {
    uint8_t interface_version[4];
    const char *name, *version, *description, *information, *created_on, *created_by;
    const char *modified_on, *modified_by, *modified_comment, *history;
    double step_s;
    uint8_t modes;
    int32_t input_count;
    const cigre_signal *inputs;
    int32_t output_count;
    const cigre_signal *outputs;
    int32_t parameter_count;
    const cigre_parameter *parameters;
    int32_t int_state_count, float_state_count, double_state_count;
} cigre_model;

/* The host owns this, and all that it points to but the messages. */
typedef struct {
    void *inputs, *outputs, *parameters;
    double time_s;
    uint8_t mode;
    const char *error, *message;
    int32_t *int_states;
    float *float_states;
    double *double_states;
} cigre_instance;

#endif
