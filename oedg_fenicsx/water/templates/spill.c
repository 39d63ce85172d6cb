/* Whether anything holds a pool back; see water/wetting.py. Levels are by cell, for the ghosts'
   sake: each pass reads `spill` and writes `next`. */

/* The level of each cell's water as a pool. For an empty cell, that at which it starts to fill. */
void begin_spill(struct filter *filter, double *values, double *spill, double *next, int batches) {
  const struct wetting *s = &filter->wetting;
  for (ptrdiff_t batch = 0; batch < batches; batch++) {
    const int empty = filter->sweep.awake[batch] < FILLED;
    if (empty && s->spilling[batch] == ALL_EMPTY) continue;
    vec mean[N];
    mean_of(filter, (struct array){values, 0}, batch, mean);
    const mask partial = (mean[0] > 0) & (mean[0] < relief(filter, batch, RISE));
    s->spilling[batch] = empty ? ALL_EMPTY : any(partial) ? MIXED : ALL_WET;
    const vec level = pool_level(filter, batch, larger(mean[0], splat(0)));
    s->held[2 * batch] = splat(1), s->held[2 * batch + 1] = choose(partial, level, splat(NAN));
    FOR(lane, W) {
      const int32_t cell = filter->sweep.cells[batch * W + lane];
      spill[cell] = next[cell] = level[lane];
    }
  }
}

/* The level down to which each partially wet cell could drain, over one more facet. */
void lower_spill(struct filter *filter, double *spill, double *next, int batches) {
  const struct wetting *s = &filter->wetting;
  FOR(batch, batches) if (s->spilling[batch] == MIXED) FOR(lane, W) {
    if (isnan(s->held[2 * batch + 1][lane])) continue;
    const ptrdiff_t cell = filter->sweep.cells[batch * W + lane];
    double lowest = spill[cell];
    FOR(f, FACETS) {
      const int32_t neighbour = s->neighbours[cell * FACETS + f];
      const double beyond = neighbour < 0 ? -INFINITY : spill[neighbour];
      const double sill = s->sills[cell * FACETS + f], over = beyond > sill ? beyond : sill;
      if (over < lowest) lowest = over;
    }
    next[cell] = lowest;
  }
}

/* A pool is held if a quarter of its depth would stay. */
void end_spill(struct filter *filter, double *spill, int batches) {
  const struct wetting *s = &filter->wetting;
  for (ptrdiff_t batch = 0; batch < batches; batch++) if (s->spilling[batch] == MIXED) {
    const vec level = s->held[2 * batch + 1];
    const vec bottom = relief(filter, batch, MEAN_BED) - relief(filter, batch, HOLLOW);
    vec lowest;
    load_double(spill, filter->sweep.cells + batch * W, 1, 1, &lowest);
    const mask drains = level - lowest > 1e-12 * magnitude(level); /* by more than round-off */
    const vec stays = (lowest - bottom) / (level - bottom);
    s->held[2 * batch] = choose(drains, clamped(4 * stays), splat(1));
  }
}
