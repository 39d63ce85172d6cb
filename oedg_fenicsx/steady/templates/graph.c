#include <math.h>
#include <stdint.h>
#include <stdlib.h>

{% include "steady/templates/graph.h" %}

/* The two greedy algorithms of steady/graph.py. */

#define FOR(i, count) for (int i = 0; i < (count); i++)

/* The cheapest of n cells, as a tournament: node i holds the winner of nodes 2 i and 2 i + 1, and
   the cells are the last n nodes. */
struct queue {
  int64_t n;
  double *cost;
  int32_t *winner;
};

static void set_cost(struct queue q, int64_t cell, double cost) {
  q.cost[cell] = cost;
  for (int64_t i = (q.n + cell) / 2; i > 0; i /= 2)
    q.winner[i] = q.winner[2 * i + (q.cost[q.winner[2 * i + 1]] < q.cost[q.winner[2 * i]])];
}

static struct queue new_queue(int64_t n) {
  struct queue q = {n, calloc(n + 1, sizeof(double)), calloc(2 * n + 2, sizeof(int32_t))};
  FOR(cell, n) q.winner[n + cell] = cell;
  FOR(cell, n) set_cost(q, cell, 0);
  return q;
}

/* Fill in the colours that are -1. A row of the graph is a stencil here, and cell i lies in the
   stencils listed from starts[i] to before starts[i + 1]. */
void colour(struct graph *g, int count, const int32_t *starts, const int32_t *stencils,
            int32_t *colours) {
  struct queue q = new_queue(count);
  uint64_t *taken = calloc(count + 1, sizeof(uint64_t));
  FOR(cell, count) if (colours[cell] >= 0) set_cost(q, cell, -INFINITY);
  FOR(turn, count) {
    const int cell = q.winner[1];
    if (colours[cell] < 0) colours[cell] = __builtin_ctzll(~taken[cell]);
    set_cost(q, cell, INFINITY);
    for (int s = starts[cell]; s < starts[cell + 1]; s++)
      FOR(f, g->width) {
        const int other = g->cells[(int64_t)stencils[s] * g->width + f];
        if (other < 0 || colours[other] >= 0) continue;
        taken[other] |= (uint64_t)1 << colours[cell];
        set_cost(q, other, -__builtin_popcountll(taken[other]) + turn / (double)count);
      }
  }
  free(q.cost), free(q.winner), free(taken);
}

/* The squared fill that ILU(0) would discard if this cell were eliminated next. */
static double discarded(const struct graph *g, const int32_t *back, const double *weights,
                        const char *done, int64_t cell) {
  const int32_t *beside = g->cells + cell * g->width;
  double sum = 0;
  FOR(i, g->width) FOR(j, g->width) {
    if (i == j || beside[i] < 0 || beside[j] < 0 || done[beside[i]] || done[beside[j]]) continue;
    const double fill = weights[(int64_t)beside[i] * g->width + back[cell * g->width + i]]
                        * weights[cell * g->width + j];
    sum += fill * fill;
  }
  return sum;
}

/* Again and again, take the cell that discards least. A row of the graph is a cell's neighbours. */
void discard_least(struct graph *g, const int32_t *back, const double *weights, int32_t *order) {
  struct queue q = new_queue(g->rows);
  char *done = calloc(g->rows + 1, 1);
  FOR(cell, g->rows) set_cost(q, cell, discarded(g, back, weights, done, cell));
  FOR(turn, g->rows) {
    const int64_t cell = order[turn] = q.winner[1];
    done[cell] = 1;
    set_cost(q, cell, INFINITY);
    FOR(f, g->width) {
      const int other = g->cells[cell * g->width + f];
      if (other >= 0 && !done[other]) set_cost(q, other, discarded(g, back, weights, done, other));
    }
  }
  free(q.cost), free(q.winner), free(done);
}
