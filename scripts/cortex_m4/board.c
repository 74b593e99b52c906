/* A board for scripts/check_firmware.py: the sensor of examples/firmware, with an ideal comparator.

   It reads samples from the file `signal`, and writes `levels` and `answers`, through semihosting.
   Then it prints the timer's ticks in all calls and in the longest sample's, and the stack's bytes. */

#include <stdio.h>

#include "plc_sensor.h"

/* SysTick: its control, reload and current value. It counts down, in 24 bits. */
#define SYSTICK ((volatile uint32_t *)0xE000E010)
enum { TICK_MASK = 0xFFFFFF, PAINT = 0x5A5AA5A5, PAINTED_WORDS = 2048, MOST_VALUES = 1 << 18 };

static PlcSensor sensor;
static float signal[MOST_VALUES], levels[MOST_VALUES];
static uint8_t answers[MOST_VALUES];

static int save(const char *name, const void *data, size_t size) {
    FILE *file = fopen(name, "wb");
    return file && fwrite(data, 1, size, file) == size && fclose(file) == 0;
}

int main(void) {
    FILE *file = fopen("signal", "rb");
    size_t count = file ? fread(signal, sizeof *signal, MOST_VALUES, file) : 0;

    /* Nothing but the sensor runs from here to the count of the paint that it has left. */
    volatile uint32_t *top;
    __asm__ volatile("mov %0, sp" : "=r"(top));
    for (int i = 1; i <= PAINTED_WORDS; i++) top[-i] = PAINT;
    if (plc_sensor_start(&sensor, RATE)) return 1;

    SYSTICK[1] = TICK_MASK, SYSTICK[0] = 5;
    uint32_t total = 0, longest = 0;
    for (size_t at = 0; at < count; at += PLC_SENSOR_PARTS) {
        uint32_t before = SYSTICK[2];
        for (int part = 0; part < PLC_SENSOR_PARTS; part++) {
            levels[at + part] = plc_sensor_level(&sensor, part);
            answers[at + part] = signal[at + part] >= levels[at + part];
        }
        plc_sensor_answer(&sensor, answers + at);
        uint32_t ticks = (before - SYSTICK[2]) & TICK_MASK;
        total += ticks, longest = ticks > longest ? ticks : longest;
    }
    int words = PAINTED_WORDS;
    while (top[-words] == PAINT) words--;

    printf("%lu %lu %d %u\n", total, longest, 4 * words, sizeof sensor);
    return !(save("levels", levels, count * sizeof *levels) && save("answers", answers, count));
}
