/* The host's side of a sensor: runs sensor_loop.h on blocks of answers, and keeps what a file holds. */

#include "sensor_loop.h"

/* The start of a channel's `room`. The loops' arrays follow it. */
typedef struct {
    uintptr_t address; /* where it was at the last call */
    Sensor sensor;
} Room;

/* What Python reads after each call. All but `level` are of the segment that the last answer was in. */
typedef struct {
    float level[2], offset[2], unit, strayed;
} Status;

#define SHIFT(pointer) ((pointer) = (void *)((uintptr_t)(pointer) + shift))

/* The caller owns the room, and may have copied it elsewhere. */
INLINE void follow(Room *room) {
    uintptr_t shift = (uintptr_t)room - room->address;
    room->address = (uintptr_t)room;
    for (int i = 0; i < 2; i++) {
        Loop *loop = &room->sensor.tracks[i].loop;
        SHIFT(loop->rise), SHIFT(loop->weight);
        for (int k = 0; k < loop->parts; k++) {
            SHIFT(loop->z[k]), SHIFT(loop->tap[k]), SHIFT(loop->recent[k]), SHIFT(loop->forward[k]);
            SHIFT(loop->backward[k]), SHIFT(loop->old[k]), SHIFT(loop->lag[k]);
        }
    }
}

/* The bytes of zeros that `start` needs as its `room`. Settings with no window become the usual ones. */
INLINE int64_t room_for(Settings *settings) {
    Sensor sensor;
    if (!settings->window) *settings = usual_settings(settings->segment, settings->parts);
    return (int64_t)sizeof(Room) + lay_out(&sensor, settings, NULL);
}
KERNEL(room_for, (Settings *settings), (settings))

INLINE int64_t start(const Settings *settings, Room *room, Status *status) {
    room->address = (uintptr_t)room;
    start_sensor(&room->sensor, settings->parts == 1 ? 1 : 2, settings, room + 1);
    memcpy(status->level, room->sensor.level, sizeof status->level);
    return 0;
}
KERNEL(start, (const Settings *settings, Room *room, Status *status), (settings, room, status))

/* Passes on the chunk of the warm-up that the new track has just learnt. */
INLINE void file_chunk(const Sensor *sensor, int parts, float *z, int32_t *whole, Status *status) {
    const Track *track = &sensor->tracks[sensor->at == WARM_UP ? sensor->steering : !sensor->steering];
    for (int32_t first = sensor->at - CHUNK, i = 0; i < CHUNK * parts; i++) {
        z[first * parts + i] = track->loop.z[i % parts][track->now - CHUNK + i / parts];
        whole[first * parts + i] = (int32_t)sensor->whole[i];
    }
    memcpy(status->offset, track->offset, sizeof status->offset);
    status->unit = track->unit;
}

INLINE void take_parts(Sensor *sensor, int parts, const uint8_t *above, int64_t count, float *z,
                       int32_t *whole, int32_t *sizes, Status *status) {
    for (int64_t t = 0; t < count; t++) {
        int32_t at = sensor->at, block = (int32_t)sensor->tracks[0].loop.block;
        if (at >= WARM_UP && at % CHUNK == 0) sizes[(at - WARM_UP) / block] = sensor->size;
        take_answers(sensor, parts, above + t * parts);
        if (at >= WARM_UP)
            for (int part = 0; part < parts; part++) z[at * parts + part] = sensor->z[part];
        else if (sensor->at % CHUNK == 0) file_chunk(sensor, parts, z, whole, status);
    }
    memcpy(status->level, sensor->level, sizeof status->level);
    status->strayed = (float)sensor->strayed;
}

/* Takes the answers for `count` samples of one segment. `z`, `whole` and `sizes` are that whole
   segment's. The warm-up reaches them a CHUNK at a time. */
INLINE int64_t take(Room *room, const uint8_t *above, int64_t count, float *z, int32_t *whole,
                    int32_t *sizes, Status *status) {
    Sensor *sensor = &room->sensor;
    follow(room);
    if (sensor->tracks[0].loop.parts == 1) take_parts(sensor, 1, above, count, z, whole, sizes, status);
    else take_parts(sensor, 2, above, count, z, whole, sizes, status);
    return 0;
}
KERNEL(take,
       (Room *room, const uint8_t *above, int64_t count, float *z, int32_t *whole, int32_t *sizes,
        Status *status),
       (room, above, count, z, whole, sizes, status))

/* For a recording that ends in the warm-up: passes on its last chunk, whole or not. */
INLINE int64_t end_early(Room *room, float *z, int32_t *whole, Status *status) {
    Sensor *sensor = &room->sensor;
    int parts = sensor->tracks[0].loop.parts == 1 ? 1 : 2, heard = sensor->at % CHUNK;
    if (!heard) return 0;
    follow(room);
    clear(sensor->heard + heard * parts, (CHUNK - heard) * parts);
    sensor->at += CHUNK - heard;
    learn(sensor, parts);
    if (sensor->at == WARM_UP) sensor->steering = !sensor->steering;
    file_chunk(sensor, parts, z, whole, status);
    status->strayed = (float)sensor->strayed;
    return 0;
}
KERNEL(end_early, (Room *room, float *z, int32_t *whole, Status *status), (room, z, whole, status))
