/* A node's weights applied to one axis of a tensor of minors.
 *
 * Each product takes the last axis and puts its result first, so after one product for every node
 * the axes are back in order. FIBRES fibres share each weight, with their sums in registers. */
#ifndef GW_AXES_H
#define GW_AXES_H
#include "lanes.h"

#define MAX_SIDE 70     /* the labels of a block of four modes */
#define MAX_ENTRIES 400 /* the weights of three orbitals */
#define FIBRES 4

/* Symmetry makes most entries zero, so each row and each column lists those that count. */
typedef struct {
    uint16_t start[MAX_SIDE + 1];
    uint8_t other[MAX_ENTRIES];
} gw_pattern;

typedef struct {
    int rows, columns;
    const scalar *entry;
    gw_pattern by_row, by_column;
} gw_matrix;

static gw_pattern pattern(const uint8_t *support, int lists, int list_stride, int length, int stride)
{
    gw_pattern p = {{0}, {0}};
    int count = 0;
    for (int list = 0; list < lists; p.start[++list] = count)
        for (int other = 0; other < length; other++)
            if (support[list * list_stride + other * stride]) p.other[count++] = other;
    return p;
}

static gw_matrix sparse_matrix(int rows, int columns, const scalar *entry, const uint8_t *support)
{
    return (gw_matrix){rows, columns, entry, pattern(support, rows, columns, columns, 1),
                       pattern(support, columns, 1, rows, columns)};
}

GW_INLINE void product(const gw_matrix *w, const lanes *restrict in, lanes *restrict out,
                       int64_t stride, int fibres)
{
    const int64_t columns = w->columns;
    for (int row = 0; row < w->rows; row++) {
        lanes sum[FIBRES];
        for (int f = 0; f < fibres; f++) sum[f] = constant(0);
        for (int i = w->by_row.start[row]; i < w->by_row.start[row + 1]; i++) {
            const int64_t column = w->by_row.other[i];
            const lanes weight = spread(w->entry[row * columns + column]);
            for (int f = 0; f < fibres; f++) sum[f] = mad(sum[f], weight, in[f * columns + column]);
        }
        for (int f = 0; f < fibres; f++) out[row * stride + f] = sum[f];
    }
}

GW_INLINE void product_reverse(const gw_matrix *w, lanes *restrict w_adjoint,
                               const lanes *restrict in, lanes *restrict in_adjoint, int accumulate,
                               const lanes *restrict out_adjoint, int64_t stride, int fibres)
{
    const int64_t columns = w->columns;
    for (int column = 0; column < columns; column++) {
        lanes x[FIBRES], sum[FIBRES];
        for (int f = 0; f < fibres; f++) {
            x[f] = in[f * columns + column];
            sum[f] = accumulate ? in_adjoint[f * columns + column] : constant(0);
        }
        for (int i = w->by_column.start[column]; i < w->by_column.start[column + 1]; i++) {
            const int64_t row = w->by_column.other[i];
            const lanes weight = spread(w->entry[row * columns + column]);
            lanes slope = w_adjoint[row * columns + column];
            for (int f = 0; f < fibres; f++) {
                const lanes seed = out_adjoint[row * stride + f];
                sum[f] = mad(sum[f], weight, seed);
                slope = mad(slope, x[f], seed);
            }
            w_adjoint[row * columns + column] = slope;
        }
        for (int f = 0; f < fibres; f++) in_adjoint[f * columns + column] = sum[f];
    }
}

/* out[row][fibre] = Σ w[row][column] in[fibre][column] */
static void apply(const gw_matrix *w, const lanes *in, lanes *out, int64_t fibres)
{
    int64_t f = 0;
    for (; f + FIBRES <= fibres; f += FIBRES) product(w, in + f * w->columns, out + f, fibres, FIBRES);
    for (; f < fibres; f++) product(w, in + f * w->columns, out + f, fibres, 1);
}

static void apply_reverse(const gw_matrix *w, lanes *w_adjoint, const lanes *in, lanes *in_adjoint,
                          int accumulate, const lanes *out_adjoint, int64_t fibres)
{
    int64_t f = 0, at = 0;
    for (; f + FIBRES <= fibres; f += FIBRES, at += FIBRES * w->columns)
        product_reverse(w, w_adjoint, in + at, in_adjoint + at, accumulate, out_adjoint + f, fibres,
                        FIBRES);
    for (; f < fibres; f++, at += w->columns)
        product_reverse(w, w_adjoint, in + at, in_adjoint + at, accumulate, out_adjoint + f, fibres, 1);
}

#endif
