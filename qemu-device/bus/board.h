/*
 * What all S-100 boards have in common
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */
#ifndef HW_S100_BUS_BOARD_H
#define HW_S100_BUS_BOARD_H

#include "migration/vmstate.h"
#include "../compat.h"
#include "../common/choice.h"
#include "../port/port.h"
#include "bus.h"
#include "notes.h"

#define TYPE_S100_BOARD "s100-board"
OBJECT_DECLARE_TYPE(S100Board, S100BoardClass, S100_BOARD)

#define S100_ANY_SLOT (-1)

/* Ranges may overlap if they are in different numbered banks */
#define S100_BANK_ALWAYS (-1)
#define S100_BANK_LISTEN (-2)       /* the board only takes writes there */

typedef struct S100Range {
    unsigned base;
    unsigned count;
    int bank;
} S100Range;

typedef struct S100Channel {
    Rs232Port port;
    S100Notes notes;
} S100Channel;

struct S100Board {
    DeviceState parent_obj;

    /* Looked up once, as every bus cycle needs them */
    const S100BoardClass *class;
    S100Bus *bus;

    const char *name;       /* its id, or else its type */
    const char *title;      /* both, for messages */
    int32_t slot;
    S100Range range[4];
    unsigned num_ranges;
    uint16_t lines;

    uint8_t channels;       /* those that are fitted */
    S100Channel channel[S100_MAX_CHANNELS];
    Rs232Ports ports;
};

/* The methods run under RS232_CLOCK_GUARD() */
struct S100BoardClass {
    DeviceClass parent_class;

    uint8_t type;
    uint8_t max_channels;

    /* Check the jumpers, claim the ports, and give each channel its chip */
    bool (*realize)(S100Board *board, Error **errp);
    void (*reset)(S100Board *board);
    /* A board that does not drive the bus returns 0xff */
    uint8_t (*read)(S100Board *board, uint8_t port);
    void (*write)(S100Board *board, uint8_t port, uint8_t value);
    /* Add the board's own part to its slot table entry */
    void (*describe)(S100Board *board, uint8_t *entry);

    /* Optional */
    uint8_t (*acknowledge)(S100Board *board, unsigned level, uint16_t lines);
    void (*unrealize)(S100Board *board);
};

#define DEFINE_S100_BOARD_TYPE(_name, _state, _class_init)             \
    static const TypeInfo board_types[] = {                             \
        {                                                               \
            .name = _name,                                              \
            .parent = TYPE_S100_BOARD,                                  \
            .instance_size = sizeof(_state),                            \
            .class_init = _class_init,                                  \
        },                                                              \
    };                                                                  \
    DEFINE_TYPES(board_types)

static inline Rs232End *s100_board_end(S100Board *board, unsigned n)
{
    return &board->channel[n].port.end;
}

/* Fails unless the property @name holds a multiple of @align within the bus */
bool s100_board_check_base(const char *name, uint32_t base, unsigned align,
                           Error **errp);
void s100_board_decode(S100Board *board, unsigned base, unsigned count,
                       int bank);
/* Set which interrupt lines the board pulls */
void s100_board_request(S100Board *board, uint16_t lines);

/* An interrupt jumper: VI0 to VI7, S100_LINE_INT, S100_LINE_NMI, or these */
#define S100_JUMPER_OPEN    S100_LINES
#define S100_JUMPER_DEFAULT (S100_LINES + 1)

extern const PropertyInfo s100_prop_jumper;

#define DEFINE_PROP_JUMPER(_name, _state, _field, _default) \
    DEFINE_PROP_CHOICE(_name, _state, _field, _default, s100_prop_jumper)

/* Resolves S100_JUMPER_DEFAULT, and fails for a line that is not in @allowed */
bool s100_jumper_check(const char *name, int *jumper, int fallback,
                       uint16_t allowed, Error **errp);

#define S100_ANY_VI 0xff

static inline uint16_t s100_jumper_lines(int jumper)
{
    return jumper < S100_LINES ? 1 << jumper : 0;
}

static inline uint8_t s100_jumper_entry(int jumper)
{
    return jumper < S100_LINES ? jumper : S100_NONE;
}

extern const VMStateDescription vmstate_s100_board;

/* A board saves this before its chips, and has the post_load hook below */
#define VMSTATE_S100_BOARD(_state) \
    VMSTATE_STRUCT(parent_obj, _state, 0, vmstate_s100_board, S100Board)

int s100_board_post_load(void *opaque, int version_id);

#define DEFINE_PROP_CHANNEL(_n) \
    DEFINE_PROP_RS232_PORT(#_n, S100Board, channel[_n].port)

#endif
