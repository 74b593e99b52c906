/* Compile with plccodec/kernels on the include path. It needs memset, memcpy and memmove, and no heap. */

/* Outside -std=c99, gcc would fuse multiplications and additions, and the host would lose the levels. */
#if defined(__GNUC__) && !defined(__clang__) && !defined(__STRICT_ANSI__)
#error "compile with -std=c99, so that no floating-point operations are fused"
#endif

#include "plc_sensor.h"

#include "sensor_loop.h"

/* As FastOptions has it: two seconds, within limits. */
static int32_t segment_length(double rate) {
    enum { SHORTEST = 16000, LONGEST = 1 << 17 };
    if (rate <= 0 || 2 * rate > LONGEST) return LONGEST;
    return 2 * rate < SHORTEST ? SHORTEST : (int32_t)(2 * rate);
}

int plc_sensor_start(PlcSensor *sensor, double rate) {
    Settings settings = usual_settings(segment_length(rate), PLC_SENSOR_PARTS);
    Sensor *state = (Sensor *)sensor;
    if (sizeof *state + (size_t)lay_out(state, &settings, NULL) > sizeof *sensor) return -1;
    memset(sensor, 0, sizeof *sensor);
    start_sensor(state, PLC_SENSOR_PARTS, &settings, state + 1);
    return 0;
}

float plc_sensor_level(const PlcSensor *sensor, int part) {
    return ((const Sensor *)sensor)->level[part];
}

void plc_sensor_answer(PlcSensor *sensor, const uint8_t above[PLC_SENSOR_PARTS]) {
    take_answers((Sensor *)sensor, PLC_SENSOR_PARTS, above);
}
