/* The loop of signs_loop.h for one channel of a sensor, which has a comparator and never sees a sample.
   The firmware in examples/ and the host's sensor.c both run this, so they need share only the answers.

   The format starts each segment with a cold loop and WARM_UP whole numbers, which one comparison
   cannot give. So there are two tracks. The last segment's goes on steering the comparator, while the
   new one learns from its z, as an encoder would from samples. Then the new one takes over.

       sample of the segment   0 ........ WARM_UP ................. end
       steers the comparator   old track  | new track
       the file holds          whole z    | the answers, and each block's step */

#ifndef PLC_SENSOR_LOOP_H
#define PLC_SENSOR_LOOP_H

#include "sensor_rule.h"
#include "signs_loop.h"

/* A prediction is held to this many peaks. The format's own loop has no such bound, and sharp taps
   can make it ring at a thousand times its step. */
#define HEADROOM 3.0f
/* A track's unit while no signal is known. Its least step is FAINTEST, and its levels reach 16. */
#define BLIND_UNIT 0x1p-20f
/* The very first warm-up has no old track. Its own starts as a delta modulator, and learns few taps. */
#define FIRST_TAP 0.98f
enum { FIRST_WINDOW = 16 };

typedef struct {
    int64_t segment, parts, window, memory, taper, hop, block;
} Settings;

/* A loop, and what turns its z into the signal. */
typedef struct {
    Loop loop;
    int32_t dropped, now; /* samples that `loop.z` no longer holds, and the next one's place in it */
    float unit, offset[2];
} Track;

typedef struct {
    Track tracks[2];
    Rule rule;
    int32_t segment, window;
    int32_t at;       /* the next sample's place in its segment */
    int32_t steering; /* the track that predicts it */
    int32_t size;     /* the index of its block's step */
    int32_t strayed;  /* whether this segment's z has left what a decoder would make of the answers */
    float level[2];   /* what the next sample is to be compared with */
    float step, predicted[2], sum[2][MAX_BLOCK], z[2], total[2]; /* in the steering track's units */
    float mean[2];                            /* of the last segment, and so this one's offset */
    float heard[2 * CHUNK], whole[2 * CHUNK]; /* a chunk of the warm-up, and its innovations */
} Sensor;

/* A sensor cannot try predictors, so it takes one that forgets a cold start or an onset quickly. */
INLINE Settings usual_settings(int64_t segment, int64_t parts) {
    return parts == 1 ? (Settings){segment, 1, 128, 8192, 32, 128, CHUNK}
                      : (Settings){segment, 2, 32, 2048, 16, 32, CHUNK};
}

/* Divides `room` among the tables and the loops, and returns its size. With no `room` it only measures. */
static int64_t lay_out(Sensor *sensor, const Settings *s, char *room) {
    int64_t used = 0;
    float *tables = carve(room, &used, 4 * (2 * s->taper + s->hop + s->window));
    if (room) fill_tables(s->window, s->memory, s->taper, s->hop, tables);
    /* Once z is longer than this, the place of its start plays no part in a solution. */
    int64_t reach = 2 * s->taper + s->hop + s->window, length = 2 * s->hop;
    while (length - s->hop < reach) length += s->hop;
    int64_t numbers[] = {length, s->parts, s->window, s->hop, s->taper, 0, s->block};
    for (int i = 0; i < 2; i++)
        used += open_loop(numbers, tables, room ? room + used : NULL, &sensor->tracks[i].loop);
    return used;
}

INLINE void clear(float *values, int64_t count) { memset(values, 0, (size_t)count * sizeof *values); }

/* Makes a track's loop cold. Its unit is a power of two near a third of the step: a finer one would
   cost bits in the warm-up, and leave less room for a loud sound. */
INLINE void restart(Sensor *sensor, int parts, Track *track) {
    Loop *loop = &track->loop;
    loop->window = sensor->window, loop->deep = WARM_UP, loop->solved_at = 0;
    track->dropped = track->now = 0;
    for (int part = 0; part < parts; part++) {
        clear(loop->z[part], loop->length), clear(loop->tap[part], loop->window + 1);
        clear(loop->recent[part], loop->taper + loop->hop + loop->window);
        memset(loop->old[part], 0, (size_t)(loop->window + 1) * sizeof(double));
        track->offset[part] = sensor->mean[part];
    }
    track->unit = sensor->rule.peak == FAINTEST ? BLIND_UNIT : FAINTEST;
    while (4 * track->unit < block_step(&sensor->rule)) track->unit *= 2;
    sensor->strayed = 0;
}

/* Drops the z that is no longer needed, and solves for the taps if that is due. */
INLINE void start_chunk(Track *track, int parts) {
    Loop *loop = &track->loop;
    if (track->now == loop->length) {
        track->dropped += (int32_t)loop->hop, track->now -= (int32_t)loop->hop;
        loop->solved_at -= loop->hop, loop->deep -= loop->hop;
        for (int part = 0; part < parts; part++) {
            memmove(loop->z[part], loop->z[part] + loop->hop, (size_t)track->now * sizeof(float));
            clear(loop->z[part] + track->now, loop->hop);
        }
    }
    if (is_due(loop, track->dropped + track->now)) solve(loop, parts, track->now);
}

/* Gives the new track the chunk that has been heard. */
INLINE void learn(Sensor *sensor, int parts) {
    Track *track = &sensor->tracks[!sensor->steering];
    if (sensor->at == CHUNK) restart(sensor, parts, track);
    for (int i = 0; i < CHUNK * parts; i++)
        sensor->heard[i] = limited((sensor->heard[i] - track->offset[i % parts]) / track->unit);
    start_chunk(track, parts);
    run_chunk(&track->loop, parts, track->now, sensor->heard, sensor->whole);
    track->now += CHUNK;
}

/* The format's steps, in units: quarter octaves from 2^-10. Here they go on beyond its SIZES. */
INLINE float size_at(int32_t index) {
    static const float quarters[] = {64 * 0x1p-16f, 76 * 0x1p-16f, 91 * 0x1p-16f, 108 * 0x1p-16f};
    float size = quarters[index % 4];
    for (; index >= 4; index -= 4) size *= 2;
    return size;
}

/* Rounds the rule's step down to one of those, so that it keeps the rule's bound. */
INLINE void choose_step(Sensor *sensor, float unit) {
    float wanted = block_step(&sensor->rule) / unit;
    while (size_at(sensor->size) < wanted) sensor->size++;
    while ((sensor->step = size_at(sensor->size)) > wanted && sensor->size) sensor->size--;
    sensor->strayed |= sensor->size >= SIZES;
}

/* Sets the level for the next sample. */
INLINE void aim(Sensor *sensor, int parts) {
    Track *track = &sensor->tracks[sensor->steering];
    if (track->now % CHUNK == 0) {
        start_chunk(track, parts);
        from_past(&track->loop, parts, track->now, CHUNK, sensor->sum);
        if (track->now == track->loop.solved_at) sensor->rule.gain = noise_gain(&track->loop, parts);
    }
    int is_filed = sensor->at >= WARM_UP;
    if (is_filed && sensor->at % (int32_t)track->loop.block == 0) choose_step(sensor, track->unit);
    /* No step is smaller than the format's least, however quiet the signal becomes. */
    float most = HEADROOM * larger(sensor->rule.peak, size_at(0) * track->unit);
    for (int part = 0; part < parts; part++) {
        float predicted = flushed(sensor->sum[part][track->now % CHUNK]);
        float value = predicted * track->unit + track->offset[part];
        if (RARELY(!(fabsf(value) <= most))) {
            value = value < 0 ? -most : most;
            predicted = (value - track->offset[part]) / track->unit;
            sensor->strayed |= is_filed;
        }
        sensor->strayed |= is_filed && fabsf(predicted) > MAX_LEVEL;
        sensor->predicted[part] = predicted;
        sensor->level[part] = value + draw_dither(&sensor->rule, part);
    }
}

/* `sensor` and `room` are zeros. `room` has as many bytes as `lay_out` measures. */
INLINE void start_sensor(Sensor *sensor, int parts, const Settings *settings, void *room) {
    lay_out(sensor, settings, room);
    start_rule(&sensor->rule);
    sensor->segment = (int32_t)settings->segment, sensor->window = (int32_t)settings->window;
    Track *first = &sensor->tracks[0];
    first->unit = BLIND_UNIT, first->loop.tap[0][1] = FIRST_TAP;
    if (first->loop.window > FIRST_WINDOW) first->loop.window = FIRST_WINDOW;
    for (int part = 0; part < parts; part++) sensor->level[part] = draw_dither(&sensor->rule, part);
}

/* Takes one sample's answers: for each part, whether the signal was at or above its level. */
INLINE void take_answers(Sensor *sensor, int parts, const uint8_t *above) {
    Track *track = &sensor->tracks[sensor->steering];
    int is_warming = sensor->at < WARM_UP;
    for (int part = 0; part < parts; part++) {
        float sign = above[part] ? 1 : -1;
        prove_peak(&sensor->rule, sensor->level[part], sign);
        float step = is_warming ? warm_up_step(&sensor->rule, part, sign) / track->unit : sensor->step;
        float z = sensor->predicted[part] + sign * step;
        track->loop.z[part][track->now] = sensor->z[part] = z;
        if (is_warming)
            sensor->heard[sensor->at % CHUNK * parts + part] = z * track->unit + track->offset[part];
        else sensor->total[part] += z;
        judge(&sensor->rule, part, sign, is_warming);
    }
    pass_on(&track->loop, parts, track->now++ % CHUNK, sensor->z, sensor->sum);

    if (++sensor->at % CHUNK == 0 && is_warming) learn(sensor, parts);
    if (sensor->at == WARM_UP) sensor->steering = !sensor->steering;
    if (sensor->at == sensor->segment) {
        for (int part = 0; part < parts; part++) {
            float mean = sensor->total[part] / (float)(sensor->segment - WARM_UP);
            sensor->mean[part] = mean * track->unit + track->offset[part];
        }
        sensor->at = 0, clear(sensor->total, parts);
    }
    aim(sensor, parts);
}

#endif
