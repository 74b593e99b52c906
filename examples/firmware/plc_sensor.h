/* plc's sensor for a microcontroller that has a DAC and a comparator. docs/sensor.md explains it.

       static PlcSensor sensor;
       plc_sensor_start(&sensor, 8000);
       for (;;) {
           set_dac(plc_sensor_level(&sensor, 0));
           uint8_t above = read_comparator_at_next_tick();
           send_bit(above);
           plc_sensor_answer(&sensor, &above);
       }

   The host gives those bits, every one and from the first, to a `Sensor` with `FastOptions()`.
   A device with several channels, up to 8, keeps a PlcSensor for each. */

#ifndef PLC_SENSOR_H
#define PLC_SENSOR_H

#include <stdint.h>

/* The real values in a sample. For IQ, compile every file with -DPLC_SENSOR_PARTS=2. */
#ifndef PLC_SENSOR_PARTS
#define PLC_SENSOR_PARTS 1
#endif

/* All of a channel's memory. It must stay where it was started. */
typedef union {
    double alignment;
    unsigned char room[(PLC_SENSOR_PARTS == 1 ? 26880 : 24832)];
} PlcSensor;

/* Starts a recording at the `rate` in Hz that the host's `Source` has, or 0 if that has none.
   Returns 0, or -1 if this compiler's layout does not fit the room. */
int plc_sensor_start(PlcSensor *sensor, double rate);

/* What the next sample is to be compared with. `part` is 0, or for Q 1. */
float plc_sensor_level(const PlcSensor *sensor, int part);

/* Takes a sample's answers: for each part, nonzero if the signal was at or above its level. */
void plc_sensor_answer(PlcSensor *sensor, const uint8_t above[PLC_SENSOR_PARTS]);

#endif
