/* The levels as the encoder searches them. */

/* One subset's levels, and the midpoints between them as a binary tree. A search starts at node 1,
 * and the children of node n are 2n and 2n + 1. */
typedef struct {
    float levels[MOST_PLACES], midpoints[MOST_PLACES];
} Subset;

static void fill_subset(Subset *subset, const Segment *segment, int number) {
    const int places = 1 << (segment->bits - 1);
    memset(subset, 0, sizeof *subset);
    for (int place = 0; place < places; place++)
        subset->levels[place] = segment->levels[SUBSETS * place + number];
    for (int nodes = 1; nodes < places; nodes *= 2) {
        for (int node = 0; node < nodes; node++) {
            const int above = (2 * node + 1) * (places / nodes / 2);
            subset->midpoints[nodes + node] = (subset->levels[above - 1] + subset->levels[above]) / 2;
        }
    }
}
