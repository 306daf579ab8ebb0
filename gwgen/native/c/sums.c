/* The loops that run a program which is too long to unroll. */
#include "lanes.h"

/* Short rows get a loop of their own, which the compiler unrolls. */
#define BY_LENGTH(call)                                                                     \
    switch (terms) {                                                                        \
    case 1: call(1); break;                                                                 \
    case 2: call(2); break;                                                                 \
    case 3: call(3); break;                                                                 \
    case 4: call(4); break;                                                                 \
    case 5: call(5); break;                                                                 \
    case 6: call(6); break;                                                                 \
    default: call(terms);                                                                   \
    }

GW_INLINE void forward(lanes *v, const uint32_t *row, int rows, int terms)
{
    for (int i = 0; i < rows; i++, row += 1 + 2 * terms) {
        lanes sum = mul(v[row[1]], v[row[2]]);
        for (int j = 1; j < terms; j++)
            sum = mad(sum, v[row[1 + 2 * j]], v[row[2 + 2 * j]]);
        v[row[0]] = sum;
    }
}

GW_INLINE void reverse(const lanes *v, lanes *a, const uint32_t *row, int rows, int terms)
{
    for (int i = 0; i < rows; i++, row += 1 + 2 * terms) {
        const lanes seed = a[row[0]];
        a[row[0]] = constant(0);
        for (int j = 0; j < terms; j++) {
            const size_t left = row[1 + 2 * j], right = row[2 + 2 * j];
            a[left] = mad(a[left], seed, v[right]);
            a[right] = mad(a[right], seed, v[left]);
        }
    }
}

void gw_sums(lanes *v, const uint32_t *table, int rows, int terms)
{
#define FORWARD(length) forward(v, table, rows, length)
    BY_LENGTH(FORWARD)
}

void gw_sums_reverse(const lanes *v, lanes *a, const uint32_t *table, int rows, int terms)
{
#define REVERSE(length) reverse(v, a, table, rows, length)
    BY_LENGTH(REVERSE)
}

int32_t gw_lanes(void) { return GW_LANES; }
