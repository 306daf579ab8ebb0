/* The interface between Python, the drivers and the generated kernels. cffi reads this file.
 * A `void *` points to scalars: doubles, or pairs of them in a library built with GW_COMPLEX. */
#ifndef GWGEN_H
#define GWGEN_H
#include <stdint.h>

#define GW_MAX_NODES 10

/* GW_LANES: how many scalars the kernels work on at once. It depends on the CPU. */
int32_t gw_lanes(void);

/* Sums of products over slots of GW_LANES scalars: inputs, then outputs, then temporaries.
 * `reverse` adds to the adjoints of the inputs, and clears those of the slots that it passes. */
typedef struct {
    int32_t inputs, outputs, slots;
    int64_t terms;
    void (*forward)(void *values, const uint32_t *tables);
    void (*reverse)(const void *values, void *adjoints, const uint32_t *tables);
} gw_program;

/* Some internal nodes, with all external ones or none, and the slots of its two tensors. */
typedef struct {
    int32_t externals, internals, active, spectator;
    int32_t nodes[GW_MAX_NODES];
} gw_cluster;

/* A topology, evaluated on GW_LANES placements at once. Bit b(b-1)/2 + a of `code` is edge a-b. */
typedef struct {
    uint64_t code;
    int32_t externals, order, edges, vacua, clusters;
    const gw_program *lines, *ratio;
    const gw_cluster *cluster; /* the vacua first; slot i of `ratio` is the V or K of cluster i */
} gw_placement_kernel;

typedef struct gw_frame gw_frame;
typedef struct gw_pattern gw_pattern;

/* A one-orbital topology, summed over the lattice for GW_LANES diagrams at once. */
typedef struct {
    int32_t nodes, edges, pins, reach, diagrams;
    double cost;
    const double *coefficients;
    const int16_t *functions; /* [diagram][nodes + edges] */
    void (*sum)(gw_frame *frame);
} gw_elimination_kernel;

/* What one library holds: node weights, or the topologies of one route, operator and order. */
typedef struct {
    int32_t count;
    const gw_program *const *weights;
    const gw_pattern *const *pattern; /* with the weights */
    const gw_placement_kernel *const *placement;
    const gw_elimination_kernel *const *elimination;
    int32_t bundles;
    const int8_t *factors; /* [bundle][4], padded with -1 */
} gw_contents;

const gw_contents *gw_library(void);

/* One operator on fixed external sites: a sum of channels, each a weight for every external node. */
typedef struct {
    const uint32_t *tables;
    int32_t blocks, layers; /* one layer of minors serves two blocks with equal lines */
    int32_t bonds, per_line;
    const void *lines; /* [bond][block][per_line]; bond 0 is zero */
    int32_t matrices, area;
    const void *weights;       /* [matrix][area]; an internal node's is sublattice * blocks + block */
    const uintptr_t *patterns; /* [matrix]: the address of its gw_pattern */
    int32_t channels;
    const int32_t *channel; /* [channel][3]: its block, and the external nodes' matrices */
    int32_t gradient;
} gw_placement_job;

typedef struct {
    const gw_placement_kernel *kernel;
    int32_t placements;
    const int32_t *bonds;             /* [placement][edge][forwards, backwards] */
    const double *multiplicity;       /* [placement] */
    int32_t sublattice[GW_MAX_NODES]; /* [internal node] */
} gw_placement_task;

/* Each task adds to its own row of `results`: the channels' values, and with `gradient` the
 * derivatives of their sum by the weights and by the lines. The caller adds the rows up in order,
 * so the outcome does not depend on the threads. */
int64_t gw_placement_bytes(const gw_placement_job *job, const gw_placement_kernel *kernel);
void gw_sum_placements(const gw_placement_job *job, const gw_placement_task *tasks, int32_t count,
                       int32_t threads, char *memory, int64_t bytes_per_thread, void *results);

/* The sites around a root, nearest first, and functions of a bond or of a sublattice. */
typedef struct {
    int32_t sites, window;
    const int32_t *ball;       /* [distance]: how many sites are that near */
    const int32_t *sublattice; /* [site] */
    const int32_t *neighbours; /* [site][window], ascending and padded with `sites` */
    const int16_t *bond;       /* [site][site]; bond 0 is none */
    const double *orbit;       /* [site]: the size of the orbit that it stands for, or 0 */
    int32_t functions, length;
    const void *function;      /* [function][length] */
    int32_t correlated;        /* the sublattices from this one on are ligands */
    const uint8_t *on_ligands; /* [function]: whether a node's weight counts there; NULL if there are none */
    int32_t gradient;
} gw_elimination_job;

/* A unit is a kernel's number, the range of sites of its second pin, and GW_LANES of its diagrams
 * padded with -1. Task t does units starts[t] to starts[t + 1] and adds to its own row of
 * `results`: the value, and with `gradient` its derivatives by the functions. */
int64_t gw_elimination_bytes(const gw_elimination_job *job);
void gw_sum_eliminations(const gw_elimination_job *job, const int32_t *units, const int32_t *starts,
                         int32_t count, int32_t threads, char *memory, void *results);

#endif
