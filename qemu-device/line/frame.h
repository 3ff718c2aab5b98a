/*
 * RS-232 line: character formats, and frames as waveforms
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */
#ifndef HW_S100_LINE_FRAME_H
#define HW_S100_LINE_FRAME_H

#define RS232_PS_PER_SECOND 1000000000000ULL

/* A received character is its data, with these above it */
#define RS232_RX_PARITY     0x0100
#define RS232_RX_FRAMING    0x0200
#define RS232_RX_BREAK      0x0400  /* every bit was a space */
#define RS232_RX_OVERRUN    0x0800  /* a neighbouring character was lost */
#define RS232_RX_SYNC       0x1000  /* no data: the hunt has ended */

typedef enum Rs232Parity {
    RS232_PARITY_NONE,
    RS232_PARITY_ODD,
    RS232_PARITY_EVEN,
    RS232_PARITY_MARK,
    RS232_PARITY_SPACE,
} Rs232Parity;

typedef struct Rs232Format {
    uint8_t data_bits;
    uint8_t parity;         /* Rs232Parity */
    uint8_t stop_halves;    /* in half bits; none on a synchronous line */
} Rs232Format;

#define RS232_MAX_FRAME_BITS 11

/* The wire carries the @count low bits of @bits, lowest first, then marks */
typedef struct Rs232Frame {
    int64_t start;
    uint64_t bit_ps;
    uint16_t bits;
    uint8_t count;
    uint8_t halves;         /* its length, in half bits */
} Rs232Frame;

/* The period of a @clock Hz signal after dividing by @divisor */
static inline uint64_t rs232_period(uint32_t clock, uint32_t divisor)
{
    return clock ? DIV_ROUND_UP(RS232_PS_PER_SECOND * divisor, clock) : 0;
}

/* The bit rate for a bit time, to the nearest whole number */
static inline uint32_t rs232_rate(uint64_t bit_ps)
{
    uint32_t rate = bit_ps ? (RS232_PS_PER_SECOND + bit_ps / 2) / bit_ps : 0;
    uint32_t thousands = QEMU_ALIGN_UP(rate, 1000);

    /* Whole picoseconds would turn 3000000 into 2999994 */
    return rs232_period(thousands, 1) == bit_ps ? thousands : rate;
}

static inline int64_t rs232_halves_ns(uint64_t bit_ps, unsigned halves)
{
    return DIV_ROUND_UP(bit_ps * halves, 2000);
}

static inline bool rs232_format_sync(const Rs232Format *f)
{
    return !f->stop_halves;
}

/* Data and parity */
static inline unsigned rs232_format_bits(const Rs232Format *f)
{
    return f->data_bits + (f->parity != RS232_PARITY_NONE);
}

static inline unsigned rs232_format_halves(const Rs232Format *f)
{
    return 2 * (rs232_format_bits(f) + !rs232_format_sync(f)) + f->stop_halves;
}

static inline int64_t rs232_frame_time(const Rs232Frame *frame, unsigned bit)
{
    return frame->start + rs232_halves_ns(frame->bit_ps, 2 * bit);
}

static inline int64_t rs232_frame_end(const Rs232Frame *frame)
{
    return frame->start + rs232_halves_ns(frame->bit_ps, frame->halves);
}

/*
 * The format in a USART's mode byte, which the 8251A and the 2651 lay out
 * alike. Sets @factor to the clocks in a bit.
 */
Rs232Format rs232_usart_format(uint8_t mode, unsigned *factor);

/* Such as "8N1". Free it. */
char *rs232_format_name(const Rs232Format *f);

/* Sets all of @frame but its start and bit time */
void rs232_frame_encode(Rs232Frame *frame, const Rs232Format *f, uint8_t data);

/*
 * Cut @frame down to its bits from @first on, which is @number of @data's
 * frame. That bit stays, and those after it follow the asynchronous format @f.
 */
void rs232_frame_reformat(Rs232Frame *frame, unsigned first, unsigned number,
                          const Rs232Format *f, uint8_t data);

/* Alter the bit that a receiver set to @f takes for the parity or stop bit */
void rs232_frame_spoil_parity(Rs232Frame *frame, const Rs232Format *f);
void rs232_frame_spoil_stop(Rs232Frame *frame, const Rs232Format *f);

/* Reads data, parity and, if @f has one, the stop bit from @bits */
unsigned rs232_decode(const Rs232Format *f, unsigned bits);

/* An asynchronous receiver: it waits for an edge, then samples mid-bit */
typedef enum Rs232SamplerState {
    RS232_SAMPLER_IDLE,     /* the line is at mark */
    RS232_SAMPLER_CHAR,
    RS232_SAMPLER_LOW,      /* after a framing error: is this a break? */
    RS232_SAMPLER_WAIT,     /* for a mark, so that there can be an edge */
} Rs232SamplerState;

typedef struct Rs232Sampler {
    int64_t start;
    uint16_t bits;
    uint8_t count;
    uint8_t state;
} Rs232Sampler;

/*
 * The line is at @level from @from until just before @to. Returns a character
 * that is completed in that time, or -1. Call again until it returns -1.
 */
int rs232_sample(Rs232Sampler *s, const Rs232Format *f, uint64_t bit_ps,
                 bool level, int64_t from, int64_t to);

#endif
