/* Sums the kernel of a topology over placements of its nodes, GW_LANES placements at a time.
 *
 * The kernel gives the minors of each block as tensors with an axis for each node. A cluster's value
 * is the spectator block's tensor, taken through every node's weight matrix, times the active
 * block's tensor. The kernel's `ratio` then weighs the clusters so that only connected diagrams stay. */
#include "axes.h"

typedef struct {
    const gw_placement_job *job;
    const gw_placement_task *task;
    const gw_matrix *matrix;
    int side; /* labels on an axis of the spectator block */
    lanes *value[2], *adjoint[2];
    lanes *ratio, *ratio_adjoint;
    lanes *stage[GW_MAX_NODES], *shared_adjoint, *spare[2];
    lanes *weight_adjoint, *total;
} workspace;

static int64_t power(int64_t base, int exponent)
{
    return exponent ? base * power(base, exponent - 1) : 1;
}

static int64_t lay_out(workspace *w, const gw_placement_kernel *kernel, char *memory)
{
    const gw_placement_job *job = w->job;
    gw_arena arena = arena_at(memory);
    const int axes = kernel->externals + (job->blocks == 2 ? kernel->order : 0);
    const int64_t tensor = power(job->shapes[0], axes), reverse = job->gradient != 0;
    w->side = job->shapes[1];
    for (int layer = 0; layer < job->layers; layer++) {
        w->value[layer] = take(&arena, kernel->lines->slots, sizeof(lanes));
        w->adjoint[layer] = take(&arena, reverse * kernel->lines->slots, sizeof(lanes));
    }
    w->ratio = take(&arena, kernel->ratio->slots, sizeof(lanes));
    w->ratio_adjoint = take(&arena, kernel->ratio->slots, sizeof(lanes));
    for (int axis = 0; axis < axes; axis++) w->stage[axis] = take(&arena, tensor, sizeof(lanes));
    w->shared_adjoint = take(&arena, reverse * tensor, sizeof(lanes));
    for (int i = 0; i < 2; i++) w->spare[i] = take(&arena, reverse * tensor, sizeof(lanes));
    w->weight_adjoint = take(&arena, (int64_t)job->matrices * job->area, sizeof(lanes));
    w->total = take(&arena, job->channels, sizeof(lanes));
    return arena.used;
}

int64_t gw_placement_bytes(const gw_placement_job *job, const gw_placement_kernel *kernel)
{
    workspace w = {.job = job};
    return lay_out(&w, kernel, NULL);
}

/* A run of products, one for each matrix, that starts at a tensor and fills the stages from `first`. */
typedef struct {
    int count, first, matrix[GW_MAX_NODES];
    const lanes *start, *end;
    int64_t size, fibres[GW_MAX_NODES];
} chain;

static void run_chain(workspace *w, chain *c)
{
    c->end = c->start;
    for (int i = 0; i < c->count; i++) {
        const gw_matrix *matrix = &w->matrix[c->matrix[i]];
        c->fibres[i] = c->size / matrix->columns;
        apply(matrix, c->end, w->stage[c->first + i], c->fibres[i]);
        c->end = w->stage[c->first + i];
        c->size = c->fibres[i] * matrix->rows;
    }
}

static void reverse_chain(workspace *w, const chain *c, const lanes *end_adjoint,
                          lanes *start_adjoint, int accumulate)
{
    for (int i = c->count - 1; i >= 0; i--) {
        lanes *in_adjoint = i ? w->spare[end_adjoint == w->spare[0]] : start_adjoint;
        apply_reverse(&w->matrix[c->matrix[i]], w->weight_adjoint + c->matrix[i] * w->job->area,
                      i ? w->stage[c->first + i - 1] : c->start, in_adjoint, accumulate && !i,
                      end_adjoint, c->fibres[i]);
        end_adjoint = in_adjoint;
    }
}

static lanes dot(const lanes *a, const lanes *b, int64_t size)
{
    lanes sum[FIBRES];
    int64_t i = 0;
    for (int f = 0; f < FIBRES; f++) sum[f] = constant(0);
    for (; i + FIBRES <= size; i += FIBRES)
        for (int f = 0; f < FIBRES; f++) sum[f] = mad(sum[f], a[i + f], b[i + f]);
    for (; i < size; i++) sum[0] = mad(sum[0], a[i], b[i]);
    return add(add(sum[0], sum[1]), add(sum[2], sum[3]));
}

/* The end of a chain times the active tensor. With a seed, the chain's adjoint goes to spare[0]. */
static lanes close_chain(workspace *w, const chain *c, const gw_cluster *cluster, int layer,
                         const lanes *seed)
{
    const lanes *active = w->value[layer] + cluster->active;
    if (seed) {
        lanes *active_adjoint = w->adjoint[layer] + cluster->active, *end_adjoint = w->spare[0];
        const lanes factor = *seed;
        for (int64_t i = 0; i < c->size; i++) {
            active_adjoint[i] = mad(active_adjoint[i], factor, c->end[i]);
            end_adjoint[i] = mul(factor, active[i]);
        }
    }
    return dot(active, c->end, c->size);
}

static int spectator_layer(const workspace *w, int block) { return w->job->layers == 2 && !block; }
static int active_layer(const workspace *w, int block) { return w->job->layers == 2 && block; }

/* Takes the spectator tensor through the internal nodes. With one block they are already summed. */
static chain internal_chain(workspace *w, const gw_cluster *cluster, int block)
{
    chain c = {.count = w->job->blocks == 2 ? cluster->internals : 0};
    c.start = w->value[spectator_layer(w, block)] + cluster->spectator;
    c.size = power(w->side, cluster->externals + c.count);
    for (int i = 0; i < c.count; i++)
        c.matrix[i] = w->task->sites[cluster->nodes[c.count - 1 - i]] * 2 + block;
    run_chain(w, &c);
    return c;
}

static lanes vacuum(workspace *w, const gw_cluster *cluster, const lanes *seed)
{
    const chain c = internal_chain(w, cluster, 0);
    const lanes value = close_chain(w, &c, cluster, 0, seed);
    if (seed)
        reverse_chain(w, &c, w->spare[0], w->adjoint[spectator_layer(w, 0)] + cluster->spectator, 1);
    return value;
}

/* Adds factor * cluster to the totals of one block's channels, and returns the sum of the clusters. */
static lanes attached(workspace *w, const gw_cluster *cluster, int block, lanes factor)
{
    const gw_placement_job *job = w->job;
    lanes sum = constant(0);
    lanes *spectator_adjoint = w->adjoint[spectator_layer(w, block)] + cluster->spectator;
    chain inner = {0};
    int done = 0;
    for (int channel = 0; channel < job->channels; channel++) {
        const int32_t *entry = job->channel + 3 * channel;
        if (entry[0] != block) continue;
        if (!done) inner = internal_chain(w, cluster, block);
        chain outer = {cluster->externals, inner.count, .start = inner.end, .size = inner.size};
        for (int i = 0; i < outer.count; i++) outer.matrix[i] = entry[outer.count - i];
        run_chain(w, &outer);
        const lanes value =
            close_chain(w, &outer, cluster, active_layer(w, block), job->gradient ? &factor : NULL);
        w->total[channel] = mad(w->total[channel], factor, value);
        sum = add(sum, value);
        if (job->gradient)
            reverse_chain(w, &outer, w->spare[0], inner.count ? w->shared_adjoint : spectator_adjoint,
                          done || !inner.count);
        done = 1;
    }
    if (done && job->gradient) reverse_chain(w, &inner, w->shared_adjoint, spectator_adjoint, 1);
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
            const int link = cluster[i].link;
            const lanes sum = attached(w, &cluster[i], block, mul(multiplicity, w->ratio[link]));
            w->ratio_adjoint[link] = mad(w->ratio_adjoint[link], multiplicity, sum);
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
    const int64_t entries = (int64_t)job->matrices * job->area;
    lay_out(w, task->kernel, memory);
    for (int layer = 0; layer < job->layers; layer++) {
        clear(w->value[layer], lines->inputs + lines->outputs);
        if (job->gradient) clear(w->adjoint[layer], lines->slots);
    }
    clear(w->ratio, task->kernel->ratio->slots);
    clear(w->weight_adjoint, entries);
    clear(w->total, job->channels);

    /* With one block, the inputs go on with the weights of the internal nodes. */
    const int first = 2 * task->kernel->edges * job->per_line, labels = job->shapes[0];
    for (int i = 0; first + i < lines->inputs; i++)
        w->value[0][first + i] = spread(w->matrix[task->sites[i / labels]].entry[i % labels]);

    scalar *weight_gradient = result + job->channels;
    scalar *line_gradient = job->gradient ? weight_gradient + entries : NULL;
    for (int done = 0; done < task->placements; done += GW_LANES) {
        const int left = task->placements - done;
        run_batch(w, done, left < GW_LANES ? left : GW_LANES, line_gradient);
    }
    for (int i = 0; i < job->channels; i++) add_lanes(&result[i], w->total[i]);
    if (!job->gradient) return;
    for (int64_t i = 0; i < entries; i++)
        if (job->support[i]) add_lanes(&weight_gradient[i], w->weight_adjoint[i]);
    for (int i = 0; first + i < lines->inputs; i++)
        add_lanes(&weight_gradient[task->sites[i / labels] * job->area + i % labels],
                  w->adjoint[0][first + i]);
}

void gw_sum_placements(const gw_placement_job *job, const gw_placement_task *tasks, int32_t count,
                       int32_t threads, char *memory, int64_t bytes_per_thread, void *results)
{
    gw_matrix matrices[job->matrices];
    for (int i = 0; i < job->matrices; i++)
        matrices[i] = sparse_matrix(job->shapes[2 * i], job->shapes[2 * i + 1],
                                    (const scalar *)job->weights + i * job->area,
                                    job->support + i * job->area);
    int64_t row = job->channels;
    if (job->gradient) row += job->matrices * job->area + job->bonds * job->blocks * job->per_line;

    GW_PARALLEL_FOR
    for (int i = 0; i < count; i++) {
        workspace w = {job, &tasks[i], .matrix = matrices};
        run_task(&w, memory + GW_THREAD * bytes_per_thread, (scalar *)results + i * row);
    }
}
