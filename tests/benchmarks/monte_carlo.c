/* Determinant Monte Carlo for a Gutzwiller state with real orbitals and a diagonal correlator.
 *
 * Each spin keeps a table of the determinant ratios for moving any particle to any empty mode.
 * A proposal reads one entry, and an accepted move is a rank-one update of (holes x particles)
 * entries, in padded, aligned rows that the compiler vectorises. The tables are rebuilt from the
 * orbitals now and then, which bounds the rounding error and measures it.
 *
 * A mode is site * orbitals + orbital. A site's state is the bit mask of spin * orbitals + orbital.
 */
#include <math.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

enum { LANES = 8, MOVES_PER_REFRESH_AND_PARTICLE = 200 };

typedef struct {
    int64_t sites, orbitals, neighbours;
    const double *weight;      /* [site][state]: the diagonal of the correlator */
    const double *interaction; /* [state][state] */
    const int64_t *neighbour;  /* [mode][neighbours], padded with the mode itself */
    const double *hopping;     /* [mode][neighbours], padded with zero */
    const double *level;       /* [mode]: the diagonal of the one-body matrix */
    int64_t particles[2];
    const double *orbital[2]; /* [mode][particle] */
    int64_t *position[2];     /* [particle], updated so that a run can go on */
    uint64_t random;
    double drift; /* the largest error that a refresh found in a table */
} Problem;

typedef struct {
    int particles, holes, stride, shift;
    int64_t *position;
    int *hole;     /* the mode of each row */
    int *row;      /* the row of each mode; a filled mode has the last row, which is zero */
    int *occupant; /* the particle in each filled mode */
    double *ratio, *scratch, *pivot;
    long moves;
} Spin;

static inline uint64_t next_random(uint64_t *state) /* SplitMix64 */
{
    uint64_t z = *state += 0x9e3779b97f4a7c15u;
    z = (z ^ z >> 30) * 0xbf58476d1ce4e5b9u;
    z = (z ^ z >> 27) * 0x94d049bb133111ebu;
    return z ^ z >> 31;
}

static inline int below(uint32_t random, int count) { return (int)((uint64_t)random * count >> 32); }

static inline int site_of(const Problem *p, int mode) { return mode >> (p->orbitals - 1); }

static inline int bit_of(const Problem *p, const Spin *s, int mode)
{
    return 1 << (s->shift + (mode & (p->orbitals - 1)));
}

static inline double weight_of(const Problem *p, int site, int state)
{
    return p->weight[(site << 2 * p->orbitals) + state];
}

static inline __attribute__((always_inline)) void
subtract(double *restrict table, int rows, int stride, int column, const double *restrict pivot)
{
    for (double *line = table; line < table + rows * stride; line += stride) {
        const double factor = line[column];
#pragma omp simd
        for (int j = 0; j < stride; j++) line[j] -= factor * pivot[j];
    }
}

/* Column operations that turn one row of a table into the unit vector of `column`. */
static void eliminate(double *table, int rows, int stride, int row, int column, double *pivot)
{
    const double inverse = 1 / table[row * stride + column];
    for (int j = 0; j < stride; j++)
        pivot[j] = (table[row * stride + j] - (j == column)) * inverse;
    /* Fixed widths let the compiler keep the pivot row in registers. */
    switch (stride / LANES) {
#define WIDTH(blocks) case blocks: subtract(table, rows, blocks * LANES, column, pivot); break;
        WIDTH(1) WIDTH(2) WIDTH(3) WIDTH(4) WIDTH(5) WIDTH(6) WIDTH(7) WIDTH(8) WIDTH(9) WIDTH(10)
    default: subtract(table, rows, stride, column, pivot);
    }
}

/* Rebuild the ratios by Gauss-Jordan elimination, and return how much they changed. */
static double refresh(const Problem *p, Spin *s, const double *orbital)
{
    const int modes = p->sites * p->orbitals, n = s->particles, stride = s->stride;
    for (int i = 0; i < modes; i++)
        memcpy(s->scratch + i * stride, orbital + i * n, n * sizeof(double));
    for (int k = 0; k < n; k++) {
        const double *line = s->scratch + s->position[k] * stride;
        int best = k;
        for (int j = k; j < n; j++)
            if (fabs(line[j]) > fabs(line[best])) best = j;
        for (int i = 0; i < modes; i++) {
            const double kept = s->scratch[i * stride + k];
            s->scratch[i * stride + k] = s->scratch[i * stride + best];
            s->scratch[i * stride + best] = kept;
        }
        eliminate(s->scratch, modes, stride, s->position[k], k, s->pivot);
    }
    double change = 0;
    for (int i = 0; i < s->holes; i++)
        for (int j = 0; j < n; j++) {
            const double exact = s->scratch[s->hole[i] * stride + j];
            const double error = fabs(s->ratio[i * stride + j] - exact) / (1 + fabs(exact));
            if (error > change) change = error;
            s->ratio[i * stride + j] = exact;
        }
    s->moves = 0;
    return change;
}

static void move(Problem *p, Spin *spins, int spin, int particle, int to)
{
    Spin *s = spins + spin;
    const int from = s->position[particle], row = s->row[to];
    eliminate(s->ratio, s->holes, s->stride, row, particle, s->pivot);
    /* The row passes to the mode that is left, whose ratios were the unit vector. */
    for (int j = 0; j < s->stride; j++)
        s->ratio[row * s->stride + j] = (j == particle) - s->pivot[j];
    s->hole[row] = from, s->row[from] = row, s->row[to] = s->holes;
    s->position[particle] = to, s->occupant[to] = particle;
    if (++s->moves > (long)MOVES_PER_REFRESH_AND_PARTICLE * s->particles)
        p->drift = fmax(p->drift, refresh(p, s, p->orbital[spin]));
}

static inline double ratio_of(const Spin *s, int particle, int to)
{
    return s->ratio[s->row[to] * s->stride + particle];
}

/* Metropolis steps. A particle tries any empty mode, or with probability `near` a neighbour. With
 * probability `exchange` an electron of the other spin has to make the opposite move at once, which
 * keeps the spins moving when double occupancy is rare. */
static void walk(Problem *p, Spin *spins, int *state, long steps, double near, double exchange)
{
    const int total = spins[0].particles + spins[1].particles;
    const uint32_t near_below = near * 65536, exchange_below = exchange * 65536;
    uint64_t random = p->random;
    for (long step = 0; step < steps; step++) {
        const uint64_t choice = next_random(&random), chance = next_random(&random);
        int particle = below(choice, total);
        const int spin = particle >= spins[0].particles;
        Spin *s = spins + spin, *other = spins + !spin;
        particle -= spin * spins[0].particles;
        if (!s->holes) continue;
        const int from = s->position[particle];
        const int to = (chance & 0xffff) < near_below
                           ? p->neighbour[from * p->neighbours + below(choice >> 32, p->neighbours)]
                           : s->hole[below(choice >> 32, s->holes)];
        const int a = site_of(p, from), b = site_of(p, to);
        int flip_a = bit_of(p, s, from), flip_b = bit_of(p, s, to);
        double ratio = ratio_of(s, particle, to);
        const int swap = (chance >> 16 & 0xffff) < exchange_below;
        if (swap) {
            if (other->row[to] != other->holes) continue;
            ratio *= ratio_of(other, other->occupant[to], from);
            flip_a |= bit_of(p, other, from), flip_b |= bit_of(p, other, to);
        }
        double before = weight_of(p, a, state[a]);
        if (a == b) {
            ratio *= weight_of(p, a, state[a] ^ flip_a ^ flip_b);
        } else {
            before *= weight_of(p, b, state[b]);
            ratio *= weight_of(p, a, state[a] ^ flip_a) * weight_of(p, b, state[b] ^ flip_b);
        }
        if (ratio * ratio <= ((chance >> 32) + 0.5) * 0x1p-32 * before * before) continue;
        state[a] ^= flip_a, state[b] ^= flip_b;
        move(p, spins, spin, particle, to);
        if (swap) move(p, spins, !spin, other->occupant[to], from);
    }
    p->random = random;
}

/* `arrival` is scratch space for the change of weight when a particle enters each mode. */
static double kinetic_energy(const Problem *p, const Spin *s, const int *state, double *arrival)
{
    for (int i = 0; i < s->holes; i++) {
        const int mode = s->hole[i], site = site_of(p, mode);
        arrival[mode] = weight_of(p, site, state[site] ^ bit_of(p, s, mode))
                        / weight_of(p, site, state[site]);
    }
    double energy = 0;
    for (int particle = 0; particle < s->particles; particle++) {
        const int from = s->position[particle], site = site_of(p, from);
        const int left = state[site] ^ bit_of(p, s, from);
        double away = 0, within = 0;
        for (int k = from * p->neighbours; k < (from + 1) * p->neighbours; k++) {
            const int to = p->neighbour[k];
            const double hop = p->hopping[k] * ratio_of(s, particle, to);
            if (site_of(p, to) == site)
                within += hop * weight_of(p, site, left ^ bit_of(p, s, to));
            else
                away += hop * arrival[to];
        }
        energy += p->level[from]
                  + (within + away * weight_of(p, site, left)) / weight_of(p, site, state[site]);
    }
    return energy;
}

/* With two orbitals, the only change that keeps a spin's number is its lone electron's jump. */
static double interaction_energy(const Problem *p, const Spin *spins, int site, int state)
{
    const double *row = p->interaction + (state << 2 * p->orbitals);
    if (p->orbitals == 1) return row[state];
    double jump[2] = {0, 0};
    for (int spin = 0; spin < 2; spin++) {
        const int own = state >> 2 * spin & 3, from = 2 * site + (own == 2);
        if (own == 1 || own == 2)
            jump[spin] = ratio_of(spins + spin, spins[spin].occupant[from], from ^ 1);
    }
    const double changes = row[state ^ 3] * jump[0] * weight_of(p, site, state ^ 3)
                           + row[state ^ 12] * jump[1] * weight_of(p, site, state ^ 12)
                           + row[state ^ 15] * jump[0] * jump[1] * weight_of(p, site, state ^ 15);
    return row[state] + changes / weight_of(p, site, state);
}

static void *zeros(size_t count, size_t size)
{
    const size_t bytes = (count * size / 64 + 1) * 64;
    void *memory = aligned_alloc(64, bytes);
    if (!memory) abort();
    return memset(memory, 0, bytes);
}

static Spin start_spin(const Problem *p, int spin, int *state)
{
    const int modes = p->sites * p->orbitals, n = p->particles[spin];
    Spin s = {.particles = n, .holes = modes - n, .stride = (n + LANES - 1) / LANES * LANES,
              .shift = spin * p->orbitals, .position = p->position[spin]};
    s.hole = zeros(3 * modes, sizeof(int));
    s.row = s.hole + modes, s.occupant = s.row + modes;
    s.ratio = zeros((size_t)(s.holes + modes + 2) * s.stride, sizeof(double));
    s.pivot = s.ratio + (s.holes + 1) * s.stride, s.scratch = s.pivot + s.stride;
    for (int k = 0; k < n; k++) {
        s.occupant[s.position[k]] = k;
        state[site_of(p, s.position[k])] |= bit_of(p, &s, s.position[k]);
    }
    for (int mode = 0, row = 0; mode < modes; mode++) {
        const int filled = state[site_of(p, mode)] & bit_of(p, &s, mode);
        s.row[mode] = filled ? s.holes : row;
        if (!filled) s.hole[row++] = mode;
    }
    refresh(p, &s, p->orbital[spin]);
    return s;
}

/* Add to sums[bin] the kinetic energy, the interaction energy and the number of doubly occupied
 * orbitals of `per_bin` configurations that are `interval` proposals apart. */
void sample(Problem *p, double near, double exchange, int64_t interval, int64_t per_bin,
            int64_t bins, double (*sums)[3])
{
    int *state = zeros(p->sites, sizeof(int));
    double *arrival = zeros(p->sites * p->orbitals, sizeof(double));
    Spin spins[2];
    for (int spin = 0; spin < 2; spin++) spins[spin] = start_spin(p, spin, state);
    for (int64_t count = 0; count < bins * per_bin; count++) {
        walk(p, spins, state, interval, near, exchange);
        double *sum = sums[count / per_bin], interaction = 0;
        int doubles = 0;
        for (int spin = 0; spin < 2; spin++) sum[0] += kinetic_energy(p, spins + spin, state, arrival);
        for (int site = 0; site < p->sites; site++) {
            const int both = state[site] & state[site] >> p->orbitals;
            interaction += interaction_energy(p, spins, site, state[site]);
            doubles += (both & 1) + (both >> 1);
        }
        sum[1] += interaction, sum[2] += doubles;
    }
    for (int spin = 0; spin < 2; spin++) free(spins[spin].hole), free(spins[spin].ratio);
    free(state), free(arrival);
}
