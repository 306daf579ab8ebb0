/* Arithmetic on GW_LANES real or complex numbers at once, in the compiler's vector types. */
#ifndef GW_LANES_H
#define GW_LANES_H
#include <stddef.h>
#include <string.h>

#include "gwgen.h"

#ifdef _OPENMP
#include <omp.h>
#define GW_THREAD omp_get_thread_num()
#define GW_PARALLEL_FOR \
    _Pragma("omp parallel for schedule(dynamic) num_threads(threads) if (threads > 1)")
#else
#define GW_THREAD 0
#define GW_PARALLEL_FOR (void)threads;
#endif

#define GW_INLINE static inline __attribute__((always_inline, unused))
#define GW_ALIGNMENT 64

/* One register, and no more: gcc moves a wider vector through memory, at half the speed. */
#ifndef GW_LANES
#if defined __AVX512F__
#define GW_LANES 8
#elif defined __AVX__
#define GW_LANES 4
#else
#define GW_LANES 2
#endif
#endif

typedef double reals __attribute__((vector_size(8 * GW_LANES), aligned(8), may_alias));

GW_INLINE reals repeat(double x) { return x - (reals){0}; }
GW_INLINE double sum_of(reals x)
{
    double sum = x[0];
    for (int lane = 1; lane < GW_LANES; lane++) sum += x[lane];
    return sum;
}

#ifdef GW_COMPLEX
typedef struct { double re, im; } scalar;
typedef struct { reals re, im; } lanes;

GW_INLINE lanes from_reals(reals x) { return (lanes){x, repeat(0)}; }
GW_INLINE lanes spread(scalar x) { return (lanes){repeat(x.re), repeat(x.im)}; }
GW_INLINE lanes add(lanes a, lanes b) { return (lanes){a.re + b.re, a.im + b.im}; }
GW_INLINE lanes mad(lanes sum, lanes a, lanes b)
{
    return (lanes){sum.re + a.re * b.re - a.im * b.im, sum.im + a.re * b.im + a.im * b.re};
}
GW_INLINE lanes mul(lanes a, lanes b)
{
    return (lanes){a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
}
GW_INLINE void set_lane(lanes *to, int lane, scalar x) { to->re[lane] = x.re, to->im[lane] = x.im; }
GW_INLINE void add_lane(scalar *to, const lanes *x, int lane)
{
    to->re += x->re[lane], to->im += x->im[lane];
}
GW_INLINE void add_lanes(scalar *to, lanes x) { to->re += sum_of(x.re), to->im += sum_of(x.im); }
#else
typedef double scalar;
typedef reals lanes;

GW_INLINE lanes from_reals(reals x) { return x; }
GW_INLINE lanes spread(scalar x) { return repeat(x); }
GW_INLINE lanes add(lanes a, lanes b) { return a + b; }
GW_INLINE lanes mad(lanes sum, lanes a, lanes b) { return sum + a * b; }
GW_INLINE lanes mul(lanes a, lanes b) { return a * b; }
GW_INLINE void set_lane(lanes *to, int lane, scalar x) { (*to)[lane] = x; }
GW_INLINE void add_lane(scalar *to, const lanes *x, int lane) { *to += (*x)[lane]; }
GW_INLINE void add_lanes(scalar *to, lanes x) { *to += sum_of(x); }
#endif

GW_INLINE lanes constant(double x) { return from_reals(repeat(x)); }
GW_INLINE void clear(lanes *x, int64_t count) { memset(x, 0, (size_t)count * sizeof *x); }

/* Hands out aligned parts of the caller's memory, or with no memory just counts them. */
typedef struct { char *memory; int64_t used; } gw_arena;

GW_INLINE gw_arena arena_at(char *memory)
{
    return (gw_arena){memory, memory ? (int64_t)(-(uintptr_t)memory % GW_ALIGNMENT) : GW_ALIGNMENT};
}

GW_INLINE void *take(gw_arena *arena, int64_t count, size_t size)
{
    void *part = arena->memory ? arena->memory + arena->used : NULL;
    arena->used += (count * (int64_t)size + GW_ALIGNMENT - 1) / GW_ALIGNMENT * GW_ALIGNMENT;
    return part;
}

/* Entry c of fibre i is in[c * along + i * across], and entry r of its product out[r * stride + i]. */
typedef struct { int64_t count, along, across, stride; } gw_fibres;

/* A weight matrix times fibres. The adjoint of `in` is overwritten, or with `accumulate` added to. */
struct gw_pattern {
    int rows, columns;
    void (*forward)(const scalar *entry, const lanes *in, lanes *out, gw_fibres f);
    void (*reverse)(const scalar *entry, lanes *slope, const lanes *in, lanes *in_adjoint,
                    int accumulate, const lanes *seed, gw_fibres f);
};

/* A table has a row for each sum: its slot, then the two slots of each of its terms. */
void gw_sums(lanes *v, const uint32_t *table, int rows, int terms);
void gw_sums_reverse(const lanes *v, lanes *a, const uint32_t *table, int rows, int terms);

#endif
