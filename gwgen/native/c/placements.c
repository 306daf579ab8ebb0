/* Sums the kernel of a topology over placements of its nodes, GW_LANES placements at a time.
 *
 * The kernel gives the minors of each block as tensors with an axis for each node. A cluster's value
 * is the spectator block's tensor, taken through every node's weight matrix, times the active
 * block's tensor. The kernel's `ratio` then weighs the clusters so that only connected diagrams stay.
 *
 * The tensors outgrow the first cache, so the internal nodes are applied a slice of the external
 * labels at a time, and the external nodes a few internal labels at a time. */
#include "lanes.h"

#define FIBRES 20 /* internal labels that the external nodes take at a time */

typedef struct {
    const gw_placement_job *job;
    const gw_placement_task *task;
    int side, outer_side; /* labels on the spectator block's axis of an internal and an external node */
    lanes *value[2], *adjoint[2];
    lanes *ratio, *ratio_adjoint;
    lanes *stage[GW_MAX_NODES], *spare[2]; /* each holds one slice */
    lanes *dressed, *dressed_adjoint;      /* the spectator tensor after the internal nodes */
    lanes *half, *half_adjoint, *whole, *seed; /* a few fibres, after one external node and both */
    lanes *weight_adjoint, *total;
} workspace;

static int64_t power(int64_t base, int exponent)
{
    return exponent ? base * power(base, exponent - 1) : 1;
}

static const gw_pattern *pattern(const workspace *w, int matrix)
{
    return (const gw_pattern *)w->job->patterns[matrix];
}

static const scalar *entries(const workspace *w, int matrix)
{
    return (const scalar *)w->job->weights + matrix * w->job->area;
}

static void apply(const workspace *w, int matrix, const lanes *in, lanes *out, gw_fibres fibres)
{
    pattern(w, matrix)->forward(entries(w, matrix), in, out, fibres);
}

static void apply_reverse(const workspace *w, int matrix, const lanes *in, lanes *in_adjoint,
                          int accumulate, const lanes *seed, gw_fibres fibres)
{
    pattern(w, matrix)->reverse(entries(w, matrix), w->weight_adjoint + matrix * w->job->area, in,
                                in_adjoint, accumulate, seed, fibres);
}

static int64_t lay_out(workspace *w, const gw_placement_kernel *kernel, char *memory)
{
    const gw_placement_job *job = w->job;
    gw_arena arena = arena_at(memory);
    const int64_t side = pattern(w, 0)->rows, reverse = job->gradient != 0;
    const int64_t slice = job->blocks == 2 ? power(side, kernel->order) : 1;
    const int64_t fibres = (slice < FIBRES ? slice : FIBRES) * power(side, kernel->externals);
    w->side = pattern(w, 0)->columns, w->outer_side = pattern(w, job->channel[1])->columns;
    for (int layer = 0; layer < job->layers; layer++) {
        w->value[layer] = take(&arena, kernel->lines->slots, sizeof(lanes));
        w->adjoint[layer] = take(&arena, reverse * kernel->lines->slots, sizeof(lanes));
    }
    w->ratio = take(&arena, kernel->ratio->slots, sizeof(lanes));
    w->ratio_adjoint = take(&arena, kernel->ratio->slots, sizeof(lanes));
    for (int i = 0; i < kernel->order; i++) w->stage[i] = take(&arena, slice, sizeof(lanes));
    for (int i = 0; i < 2; i++) w->spare[i] = take(&arena, slice, sizeof(lanes));
    w->dressed = take(&arena, slice * power(side, kernel->externals), sizeof(lanes));
    w->dressed_adjoint = take(&arena, reverse * slice * power(side, kernel->externals), sizeof(lanes));
    lanes **small[] = {&w->half, &w->half_adjoint, &w->whole, &w->seed};
    for (int i = 0; i < 4; i++) *small[i] = take(&arena, fibres, sizeof(lanes));
    w->weight_adjoint = take(&arena, (int64_t)job->matrices * job->area, sizeof(lanes));
    w->total = take(&arena, job->channels, sizeof(lanes));
    return arena.used;
}

int64_t gw_placement_bytes(const gw_placement_job *job, const gw_placement_kernel *kernel)
{
    workspace w = {.job = job};
    return lay_out(&w, kernel, NULL);
}

/* One cluster, for an operator that acts on one block. */
typedef struct {
    int externals, count, matrix[GW_MAX_NODES]; /* the internal nodes' matrices, last axis first */
    int64_t slices, size;
    gw_fibres rotation; /* takes a slice's last axis and puts it first, so all nodes restore the order */
    const lanes *spectator, *active, *dressed;
    lanes *spectator_adjoint, *active_adjoint;
} view;

static view view_of(const workspace *w, const gw_cluster *cluster, int block)
{
    const int two = w->job->layers == 2, active = two && block, spectator = two && !block;
    /* With one block the internal nodes are already summed. */
    view v = {cluster->externals, .count = w->job->blocks == 2 ? cluster->internals : 0};
    for (int i = 0; i < v.count; i++)
        v.matrix[i] = w->task->sublattice[cluster->nodes[v.count - 1 - i]] * 2 + block;
    v.slices = power(w->outer_side, v.externals), v.size = power(w->side, v.count);
    v.rotation = (gw_fibres){v.size / w->side, 1, w->side, v.size / w->side};
    v.spectator = w->value[spectator] + cluster->spectator;
    v.active = w->value[active] + cluster->active;
    v.dressed = v.count ? w->dressed : v.spectator;
    if (w->job->gradient) {
        v.spectator_adjoint = w->adjoint[spectator] + cluster->spectator;
        v.active_adjoint = w->adjoint[active] + cluster->active;
    }
    return v;
}

/* Takes one slice through its first `count` internal nodes. */
static void dress(workspace *w, const view *v, int64_t slice, int count)
{
    const lanes *in = v->spectator + slice * v->size;
    for (int i = 0; i < count; i++) {
        lanes *out = i + 1 == v->count ? w->dressed + slice * v->size : w->stage[i];
        apply(w, v->matrix[i], in, out, v->rotation);
        in = out;
    }
}

/* The stages are computed again: that is faster than fetching them from memory. */
static void undress(workspace *w, const view *v)
{
    for (int64_t slice = 0, at = 0; slice < v->slices; slice++, at += v->size) {
        const lanes *seed = w->dressed_adjoint + at;
        if (!v->count) v->spectator_adjoint[at] = add(v->spectator_adjoint[at], *seed);
        dress(w, v, slice, v->count - 1);
        for (int i = v->count - 1; i >= 0; i--) {
            lanes *in_adjoint = i ? w->spare[i % 2] : v->spectator_adjoint + at;
            apply_reverse(w, v->matrix[i], i ? w->stage[i - 1] : v->spectator + at, in_adjoint, !i, seed,
                          v->rotation);
            seed = in_adjoint;
        }
    }
}

static lanes vacuum(workspace *w, const gw_cluster *cluster, const lanes *seed)
{
    const view v = view_of(w, cluster, 0);
    lanes sum = constant(0);
    dress(w, &v, 0, v.count);
    for (int64_t i = 0; i < v.size; i++) sum = mad(sum, v.active[i], v.dressed[i]);
    for (int64_t i = 0; seed && i < v.size; i++) {
        v.active_adjoint[i] = mad(v.active_adjoint[i], *seed, v.dressed[i]);
        w->dressed_adjoint[i] = mul(*seed, v.active[i]);
    }
    if (seed) undress(w, &v);
    return sum;
}

/* One channel's external nodes on the internal labels from `at`. `again` adds to earlier channels. */
static lanes close_fibres(workspace *w, const view *v, const int32_t *channel, lanes factor,
                          int64_t at, int64_t count, int again)
{
    const int two = v->externals == 2, first = channel[1], second = channel[2];
    const int64_t rows = two ? pattern(w, second)->rows : 1, step = rows * count, size = v->size;
    const gw_fibres inner = {count, size, 1, count}, outer = {step, two ? step : size, 1, step};
    const lanes *half = two ? w->half : v->dressed + at;
    lanes sum = constant(0);

    for (int64_t d = 0; two && d < w->outer_side; d++)
        apply(w, second, v->dressed + d * w->outer_side * size + at, w->half + d * step, inner);
    apply(w, first, half, w->whole, outer);
    for (int64_t u = 0, labels = pattern(w, first)->rows * rows; u < labels; u++) {
        const lanes *active = v->active + u * size + at, *whole = w->whole + u * count;
        lanes part = constant(0);
        for (int64_t i = 0; i < count; i++) part = mad(part, active[i], whole[i]);
        sum = add(sum, part);
        if (!v->active_adjoint) continue;
        lanes *adjoint = v->active_adjoint + u * size + at, *seed = w->seed + u * count;
        for (int64_t i = 0; i < count; i++) adjoint[i] = mad(adjoint[i], factor, whole[i]);
        for (int64_t i = 0; i < count && !again; i++) seed[i] = mul(factor, active[i]);
    }
    if (!v->active_adjoint) return sum;

    apply_reverse(w, first, half, two ? w->half_adjoint : w->dressed_adjoint + at, again && !two,
                  w->seed, outer);
    for (int64_t d = 0, from = at; two && d < w->outer_side; d++, from += w->outer_side * size)
        apply_reverse(w, second, v->dressed + from, w->dressed_adjoint + from, again,
                      w->half_adjoint + d * step, inner);
    return sum;
}

/* Adds factor * cluster to the totals of one block's channels, and returns the sum of the clusters. */
static lanes attached(workspace *w, const gw_cluster *cluster, int block, lanes factor)
{
    const gw_placement_job *job = w->job;
    const view v = view_of(w, cluster, block);
    lanes sum = constant(0);
    int used = 0;
    for (int i = 0; i < job->channels; i++) used |= job->channel[3 * i] == block;
    if (!used) return sum;

    for (int64_t slice = 0; slice < v.slices; slice++) dress(w, &v, slice, v.count);
    for (int64_t at = 0; at < v.size; at += FIBRES) {
        const int64_t count = v.size - at < FIBRES ? v.size - at : FIBRES;
        for (int i = 0, again = 0; i < job->channels; i++) {
            const int32_t *channel = job->channel + 3 * i;
            if (channel[0] != block) continue;
            const lanes value = close_fibres(w, &v, channel, factor, at, count, again++);
            w->total[i] = mad(w->total[i], factor, value);
            sum = add(sum, value);
        }
    }
    if (job->gradient) undress(w, &v);
    return sum;
}

/* Where the line that one placement reads at `end` starts, in job->lines and in their gradient. */
static int64_t line_at(const workspace *w, int placement, int end, int layer)
{
    const int32_t bond = w->task->bonds[(int64_t)placement * 2 * w->task->kernel->edges + end];
    return ((int64_t)bond * w->job->blocks + layer) * w->job->per_line;
}

static void run_batch(workspace *w, int first, int count, scalar *line_gradient)
{
    const gw_placement_job *job = w->job;
    const gw_placement_kernel *kernel = w->task->kernel;
    const scalar *lines = job->lines;
    reals times = repeat(0);
    for (int lane = 0; lane < count; lane++) times[lane] = w->task->multiplicity[first + lane];
    const lanes multiplicity = from_reals(times);

    for (int layer = 0; layer < job->layers; layer++) {
        for (int end = 0; end < 2 * kernel->edges; end++)
            for (int lane = 0; lane < count; lane++) {
                const scalar *line = lines + line_at(w, first + lane, end, layer);
                for (int i = 0; i < job->per_line; i++)
                    set_lane(&w->value[layer][end * job->per_line + i], lane, line[i]);
            }
        kernel->lines->forward(w->value[layer], job->tables);
    }
    const gw_cluster *cluster = kernel->cluster;
    for (int i = 0; i < kernel->vacua; i++) w->ratio[i] = vacuum(w, &cluster[i], NULL);
    kernel->ratio->forward(w->ratio, job->tables);
    clear(w->ratio_adjoint, kernel->ratio->slots);
    for (int i = kernel->vacua; i < kernel->vacua + kernel->clusters; i++)
        for (int block = 0; block < job->blocks; block++) {
            const lanes sum = attached(w, &cluster[i], block, mul(multiplicity, w->ratio[i]));
            w->ratio_adjoint[i] = mad(w->ratio_adjoint[i], multiplicity, sum);
        }
    if (!job->gradient) return;

    kernel->ratio->reverse(w->ratio, w->ratio_adjoint, job->tables);
    for (int i = 0; i < kernel->vacua; i++) vacuum(w, &cluster[i], &w->ratio_adjoint[i]);
    for (int layer = 0; layer < job->layers; layer++) {
        kernel->lines->reverse(w->value[layer], w->adjoint[layer], job->tables);
        for (int end = 0; end < 2 * kernel->edges; end++)
            for (int lane = 0; lane < count; lane++) {
                scalar *line = line_gradient + line_at(w, first + lane, end, layer);
                for (int i = 0; i < job->per_line; i++)
                    add_lane(&line[i], &w->adjoint[layer][end * job->per_line + i], lane);
            }
        clear(w->adjoint[layer], 2 * kernel->edges * job->per_line);
    }
}

static void run_task(workspace *w, char *memory, scalar *result)
{
    const gw_placement_job *job = w->job;
    const gw_placement_task *task = w->task;
    const gw_program *lines = task->kernel->lines;
    const int64_t weights = (int64_t)job->matrices * job->area;
    lay_out(w, task->kernel, memory);
    for (int layer = 0; layer < job->layers; layer++) {
        clear(w->value[layer], lines->inputs + lines->outputs);
        if (job->gradient) clear(w->adjoint[layer], lines->slots);
    }
    clear(w->ratio, task->kernel->ratio->slots);
    clear(w->weight_adjoint, weights);
    clear(w->total, job->channels);

    /* With one block, the inputs go on with the weights of the internal nodes. */
    const int first = 2 * task->kernel->edges * job->per_line, labels = pattern(w, 0)->rows;
    for (int i = 0; first + i < lines->inputs; i++)
        w->value[0][first + i] = spread(entries(w, task->sublattice[i / labels])[i % labels]);

    scalar *weight_gradient = result + job->channels;
    scalar *line_gradient = job->gradient ? weight_gradient + weights : NULL;
    for (int done = 0; done < task->placements; done += GW_LANES) {
        const int left = task->placements - done;
        run_batch(w, done, left < GW_LANES ? left : GW_LANES, line_gradient);
    }
    for (int i = 0; i < job->channels; i++) add_lanes(&result[i], w->total[i]);
    if (!job->gradient) return;
    for (int64_t i = 0; i < weights; i++) add_lanes(&weight_gradient[i], w->weight_adjoint[i]);
    for (int i = 0; first + i < lines->inputs; i++)
        add_lanes(&weight_gradient[task->sublattice[i / labels] * job->area + i % labels],
                  w->adjoint[0][first + i]);
}

void gw_sum_placements(const gw_placement_job *job, const gw_placement_task *tasks, int32_t count,
                       int32_t threads, char *memory, int64_t bytes_per_thread, void *results)
{
    int64_t row = job->channels;
    if (job->gradient) row += job->matrices * job->area + job->bonds * job->blocks * job->per_line;

    GW_PARALLEL_FOR
    for (int i = 0; i < count; i++) {
        workspace w = {job, .task = &tasks[i]};
        run_task(&w, memory + GW_THREAD * bytes_per_thread, (scalar *)results + i * row);
    }
}
