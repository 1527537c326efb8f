/* Domains as bit masks, constraints as bit tables, and arc consistency on them. */

#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

typedef uint64_t word;

#define WORDS(bits) (((bits) + 63) / 64)
#define BIT(index) ((word)1 << ((index) & 63))
#define LOWEST(bits) __builtin_ctzll(bits)

typedef enum { NO_MEMORY = -1, UNFINISHED, FINISHED } Progress;

/* A table as one of its two variables sees it. */
typedef struct {
    int size, words;    /* its values; the words in a mask of the other's */
    word *supports;     /* such a mask for each value */
    uint32_t *counts;   /* the bits set in each */
    int most_conflicts; /* while the other has more values left than this, all of ours have a support */
} Side;

typedef struct {
    Side side[2];
    int rows_filled;
} Table;

typedef struct {
    int target;
    const Side *from, *to;
    uint32_t *counters; /* AC-4's, for each value of the target; made when the first one drops */
} Arc;

typedef struct {
    int size, words, left;
    word *domain;
    uint64_t changed_at;
    Arc *arcs; /* to the variables that it supports */
    int arc_count;
} Variable;

typedef struct {
    bool counting, wiped_out;
    int variable_count, table_count, word_count;
    Variable *variables;
    Table **tables;
    uint64_t clock; /* ticks at each removal */
    word *domains;  /* all of them, end to end */
    int *owners;    /* the variable of each of those words */
    word *pending;  /* AC-4's List: the values removed and not yet followed up */
    int *queue;     /* a ring of the words of `pending` that are not 0 */
    int queue_head, queue_length;
    struct { int source, word, arc; word values; } current; /* the removals being followed up */
    word *in_some, *in_all; /* scratch for the batch that is running; each can hold any domain */
} Network;

static inline const word *supports_of(const Side *side, int value) {
    return side->supports + (size_t)value * side->words;
}

static inline bool intersect(const word *a, const word *b, int words) {
    int w = 0;
    while (w < words - 1 && !(a[w] & b[w])) w++;
    return a[w] & b[w];
}

/* The array with room for one more item, or NULL. It doubles whenever its length is a power of two. */
static void *with_room(void *items, int count, size_t item_bytes) {
    if (count & (count - 1)) return items;
    return count >= 1 << 30 ? NULL : realloc(items, (count ? 2 * (size_t)count : 1) * item_bytes);
}

static bool init_domains(Network *net) {
    size_t room = (size_t)net->word_count + 1;
    net->domains = calloc(4 * room, sizeof(word));
    net->owners = calloc(2 * room, sizeof(int));
    if (!net->domains || !net->owners) return false;
    net->pending = net->domains + room;
    net->in_some = net->domains + 2 * room;
    net->in_all = net->domains + 3 * room;
    net->queue = net->owners + room;
    for (int index = 0, at = 0; index < net->variable_count; index++) {
        Variable *variable = &net->variables[index];
        variable->domain = net->domains + at;
        for (int left = variable->size; left > 0; left -= 64, at++) {
            net->domains[at] = left < 64 ? BIT(left) - 1 : ~(word)0;
            net->owners[at] = index;
        }
    }
    return true;
}

static void free_table(Table *table) {
    for (int s = 0; s < 2; s++) {
        free(table->side[s].supports);
        free(table->side[s].counts);
    }
    free(table);
}

static void free_network(Network *net) {
    for (int index = 0; index < net->variable_count; index++) {
        Variable *variable = &net->variables[index];
        for (int arc = 0; arc < variable->arc_count; arc++) free(variable->arcs[arc].counters);
        free(variable->arcs);
    }
    for (int index = 0; index < net->table_count; index++) free_table(net->tables[index]);
    free(net->variables);
    free(net->tables);
    free(net->domains);
    free(net->owners);
}

static bool add_table(Network *net, int rows, int columns) {
    Table **tables = with_room(net->tables, net->table_count, sizeof(Table *));
    if (!tables) return false;
    net->tables = tables;
    Table *table = calloc(1, sizeof(Table));
    if (!table) return false;
    for (int s = 0; s < 2; s++) {
        Side *side = &table->side[s];
        side->size = s ? columns : rows;
        side->words = WORDS(s ? rows : columns);
        side->supports = calloc(side->size, side->words * sizeof(word));
        side->counts = calloc(side->size, sizeof(uint32_t));
        if (!side->supports || !side->counts) {
            free_table(table);
            return false;
        }
    }
    tables[net->table_count++] = table;
    return true;
}

static void find_most_conflicts(Side *side, int others) {
    for (int value = 0; value < side->size; value++) {
        int conflicts = others - (int)side->counts[value];
        if (conflicts > side->most_conflicts) side->most_conflicts = conflicts;
    }
}

/* So many bits, from little-endian bytes. */
static inline word word_at(const unsigned char *bytes, int count) {
    word bits = 0;
    if (count >= 64) {
        for (int k = 0; k < 8; k++) bits |= (word)bytes[k] << 8 * k; /* compiled to one load */
        return bits;
    }
    for (int k = 0; 8 * k < count; k++) bits |= (word)bytes[k] << 8 * k;
    return bits & (BIT(count) - 1);
}

/* Mirrors a square of bits, by swapping ever smaller blocks across the diagonal. */
static void transpose(word square[64]) {
    word low = 0xffffffff;
    for (int half = 32; half; half /= 2, low ^= low << half)
        for (int row = 0; row < 64; row = (row + half + 1) & ~half) {
            word swap = (square[row] >> half ^ square[row + half]) & low;
            square[row] ^= swap << half;
            square[row + half] ^= swap;
        }
}

/* Copies the 64 rows of one band to the columns' side. */
static void mirror_band(const Side *rows, Side *columns, int band) {
    for (int w = 0; w < rows->words; w++) {
        word square[64] = {0};
        for (int k = 0; k < 64 && 64 * band + k < rows->size; k++) square[k] = supports_of(rows, 64 * band + k)[w];
        transpose(square);
        for (int k = 0; k < 64 && 64 * w + k < columns->size; k++) {
            columns->supports[(size_t)(64 * w + k) * columns->words + band] = square[k];
            columns->counts[64 * w + k] += __builtin_popcountll(square[k]);
        }
    }
}

static void add_row(Table *table, const unsigned char *mask) {
    Side *rows = &table->side[0], *columns = &table->side[1];
    const int row = table->rows_filled++;
    for (int w = 0, left = columns->size; left > 0; w++, left -= 64) {
        word bits = word_at(mask + 8 * w, left);
        rows->supports[(size_t)row * rows->words + w] = bits;
        rows->counts[row] += __builtin_popcountll(bits);
    }
    if (row % 64 == 63 || row + 1 == rows->size) mirror_band(rows, columns, row / 64);
    if (row + 1 == rows->size) {
        find_most_conflicts(rows, columns->size);
        find_most_conflicts(columns, rows->size);
    }
}

/* Take values out of word `w` of a domain. */
static void remove_values(Network *net, Variable *variable, int w, word values) {
    values &= variable->domain[w];
    if (!values) return;
    int at = (int)(variable->domain - net->domains) + w;
    if (!net->pending[at]) net->queue[(net->queue_head + net->queue_length++) % net->word_count] = at;
    net->pending[at] |= values;
    variable->domain[w] &= ~values;
    variable->changed_at = ++net->clock;
    variable->left -= __builtin_popcountll(values);
    net->wiped_out |= !variable->left;
}

static bool add_arc(Network *net, Variable *source, int target, const Side *from, const Side *to) {
    Arc *arcs = with_room(source->arcs, source->arc_count, sizeof(Arc));
    if (!arcs) return false;
    source->arcs = arcs;
    arcs[source->arc_count++] = (Arc){target, from, to, NULL};
    if (to->most_conflicts == source->size)
        for (int value = 0; value < to->size; value++)
            if (!to->counts[value]) remove_values(net, &net->variables[target], value / 64, BIT(value));
    return true;
}

/* AC-4's step 2 on one arc. Returns the steps taken, or NO_MEMORY. */
static int64_t decrement_counters(Network *net, Arc *arc) {
    Variable *target = &net->variables[arc->target];
    int64_t steps = 0;
    if (!arc->counters) {
        if (!(arc->counters = malloc(target->size * sizeof(uint32_t)))) return NO_MEMORY;
        memcpy(arc->counters, arc->to->counts, target->size * sizeof(uint32_t));
        steps += target->size;
    }
    for (word gone = net->current.values; gone; gone &= gone - 1) {
        const word *supported = supports_of(arc->from, 64 * net->current.word + LOWEST(gone));
        for (int w = 0; w < target->words; w++, steps++) {
            uint32_t *counters = arc->counters + 64 * w;
            for (word bits = supported[w] & target->domain[w]; bits; bits &= bits - 1, steps++)
                if (!--counters[LOWEST(bits)]) remove_values(net, target, w, BIT(LOWEST(bits)));
        }
    }
    return steps;
}

/* The same with no counters: each value that lost a support looks for another. */
static int64_t seek_supports(Network *net, const Arc *arc) {
    const Variable *source = &net->variables[net->current.source];
    Variable *target = &net->variables[arc->target];
    int64_t steps = 0;
    if (source->left > arc->to->most_conflicts) return steps;
    for (int w = 0; w < target->words; w++) {
        word suspects = 0;
        for (word gone = net->current.values; gone; gone &= gone - 1, steps++)
            suspects |= supports_of(arc->from, 64 * net->current.word + LOWEST(gone))[w];
        for (suspects &= target->domain[w]; suspects; suspects &= suspects - 1, steps += source->words)
            if (!intersect(supports_of(arc->to, 64 * w + LOWEST(suspects)), source->domain, source->words))
                remove_values(net, target, w, BIT(LOWEST(suspects)));
    }
    return steps;
}

static bool take_pending(Network *net) {
    if (!net->queue_length) return false;
    int at = net->queue[net->queue_head];
    net->queue_head = (net->queue_head + 1) % net->word_count;
    net->queue_length--;
    net->current.source = net->owners[at];
    net->current.word = at - (int)(net->variables[net->owners[at]].domain - net->domains);
    net->current.arc = 0;
    net->current.values = net->pending[at];
    net->pending[at] = 0;
    return true;
}

static Progress propagate_network(Network *net, int64_t steps) {
    while (!net->wiped_out && (net->current.values || take_pending(net))) {
        Variable *source = &net->variables[net->current.source];
        for (; net->current.arc < source->arc_count; net->current.arc++) {
            if (steps <= 0) return UNFINISHED;
            Arc *arc = &source->arcs[net->current.arc];
            int64_t taken = net->counting ? decrement_counters(net, arc) : seek_supports(net, arc);
            if (taken == NO_MEMORY) return NO_MEMORY;
            steps -= taken + 4; /* reaching an arc costs about that much */
        }
        net->current.values = 0;
    }
    return FINISHED;
}
