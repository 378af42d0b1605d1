/* Grows a tree from each end. Where they share a cell, it tries to bend the two branches into one path. */

enum { SEARCHING, FOUND, BLOCKED, GAVE_UP };
#define CELLS_PER_WORK 8 /* one unit of work is about one expansion, or one iteration on one knot */
#define PIECES 4         /* states in a route for each step of its path */

typedef struct { int32_t nodes[2]; double cost, miss; } Meeting;

typedef struct {
  Task task;
  Flood guides[2], proofs[2];
  Tree trees[2];
  Meeting cheapest, closest; /* since the last tries */
  Path best;
  double best_cost;
  int64_t work, most_work, flood_work, next_try, enough;
  int is_growing, is_proving, polished;
} Search;

void end_search(Search *s) {
  for (int i = 0; i < 2; i++) end_flood(&s->guides[i]), end_flood(&s->proofs[i]), end_tree(&s->trees[i]);
  free(s->best.knots), free(s);
}

Search *start_search(const Task *task, int64_t most_work) {
  Search *s = calloc(1, sizeof *s);
  if (!s) return NULL;
  s->task = *task, s->most_work = most_work;
  s->best_cost = s->cheapest.cost = s->closest.miss = INFINITY;
  if (start_flood(&s->guides[0], &s->task, 1, 0.8) && start_flood(&s->guides[1], &s->task, 0, 0.8)) return s;
  end_search(s);
  return NULL;
}

static void look_for_meeting(Search *s, int side, int32_t index) {
  const Task *t = &s->task;
  const Node *a = &s->trees[side].nodes[index];
  Place place = place_of(t, a->pose);
  for (int level = 0; level < LEVELS; level++) {
    const Slot *slot = slot_of(&s->trees[!side], key_of(place, level));
    if (!slot->check) return;
    const Node *b = &s->trees[!side].nodes[slot->node];
    double dx = b->pose.x - a->pose.x, dy = b->pose.y - a->pose.y, c = cos(a->pose.phi), n = sin(a->pose.phi);
    double angles = fabs(remainder(b->pose.phi - a->pose.phi, TAU)) + fabs(b->pose.hitch - a->pose.hitch) / 2;
    Meeting m = {.miss = fabs(c * dx + n * dy) + 4 * fabs(c * dy - n * dx) + t->radius * angles};
    m.cost = a->cost + b->cost + (a->length * b->length > 0) * CUSP * t->radius + m.miss;
    m.nodes[side] = index, m.nodes[!side] = slot->node;
    if (m.cost > 0.95 * s->best_cost || !(index || slot->node)) continue;
    if (m.cost < s->cheapest.cost) s->cheapest = m;
    if (m.miss < s->closest.miss) s->closest = m;
  }
}

static inline int steps_in(const Task *t, const Node *n) { return greater(ceil(fabs(n->length) / step_length(t)), 2); }

static void try_meeting(Search *s, Meeting m) {
  const Task *t = &s->task;
  int counts[2] = {0, 0};
  for (int side = 0; side < 2; side++)
    for (const Node *all = s->trees[side].nodes, *n = all + m.nodes[side]; n != all; n = all + n->parent)
      counts[side] += steps_in(t, n);
  Path path = {calloc(counts[0] + counts[1] + 1, sizeof(Knot)), counts[0] + counts[1]};
  if (!path.knots) return;
  double turns = TAU * round((s->trees[0].nodes[m.nodes[0]].pose.phi - s->trees[1].nodes[m.nodes[1]].pose.phi) / TAU);
  for (int side = 0; side < 2; side++) {
    Knot *k = path.knots + counts[0] - !side; /* from the meeting outwards */
    for (const Node *all = s->trees[side].nodes, *n = all + m.nodes[side]; n != all; n = all + n->parent)
      for (int count = steps_in(t, n), i = count; i--; k += side ? 1 : -1) {
        *k = (Knot){driven(t, all[n->parent].pose, n->curvature, n->length * (i + side) / count), n->curvature, (side ? -1 : 1) * n->length / count};
        k->pose.phi += side * turns;
      }
  }
  path.knots->pose = t->ends[0], path.knots[path.steps].pose = t->ends[1], path.knots[path.steps].pose.phi += turns;
  for (Knot *k = path.knots; k <= path.knots + path.steps; k++) k->hitch_limit = greater(t->hitch_limit, fabs(k->pose.hitch) / INSIDE);

  double reach = clamp(3 * sqrt(m.miss * t->radius), t->radius / 2, 3 * t->radius);
  if (!refine_around(t, &path, counts[0], reach, &s->work)) { free(path.knots); return; }
  /* A cheaper route may yet turn up. */
  if (!s->best.knots) s->enough = s->work + clamp(s->work - s->flood_work, 6000, 30000);
  free(s->best.knots);
  s->best = path, s->best_cost = m.cost;
}

static void try_meetings(Search *s) {
  Meeting cheapest = s->cheapest, closest = s->closest;
  if (cheapest.cost < INFINITY) {
    try_meeting(s, cheapest);
    if (closest.cost < s->best_cost && closest.cost != cheapest.cost) try_meeting(s, closest);
  }
  s->cheapest.cost = s->closest.miss = INFINITY;
  s->next_try = s->work + lesser(200 + (s->work - s->flood_work) / 50, 3000);
}

/* A unit of work on a pair of floods. Whichever is shut in, the smaller room ends it. */
static int spread_both(Flood floods[2]) {
  for (int i = 0; i < CELLS_PER_WORK; i++) {
    Flood *f = &floods[i % 2];
    if (!has_arrived(f) && !spread(f)) return f->leaks ? GAVE_UP : BLOCKED;
  }
  return has_arrived(&floods[0]) && has_arrived(&floods[1]) ? FOUND : SEARCHING;
}

/* One stage for each call, so that a slice stays short. */
static int polish(Search *s) {
  if (s->polished++ % 2 == 0) smooth(&s->task, &s->best, 0, s->best.steps, &s->work);
  else if (!drop_short_legs(&s->task, &s->best, &s->work)) return FOUND;
  return SEARCHING;
}

/* When no route is found, finer floods may show that there is none. */
static int prove(Search *s) {
  if (!s->is_proving++ && !(start_flood(&s->proofs[0], &s->task, 1, 0.1) && start_flood(&s->proofs[1], &s->task, 0, 0.1))) return GAVE_UP;
  int outcome = spread_both(s->proofs);
  return has_arrived(&s->proofs[0]) || has_arrived(&s->proofs[1]) ? GAVE_UP : outcome;
}

static int work_once(Search *s) {
  s->work++;
  if (!s->is_growing) {
    int outcome = spread_both(s->guides);
    if (outcome != FOUND) return outcome;
    for (int side = 0; side < 2; side++) start_tree(&s->trees[side], &s->task, side, &s->guides[side]);
    s->is_growing = 1, s->flood_work = s->work, s->most_work += s->work;
  }
  if (s->best.knots && s->work > s->enough) return polish(s);
  if (!s->best.knots && s->work > s->most_work) return prove(s);
  int spent = 0;
  for (int side = 0; side < 2; side++) {
    int32_t node = grow(&s->trees[side]);
    if (node >= 0) look_for_meeting(s, side, node), s->work++;
    spent += node == -2;
  }
  if (s->work >= s->next_try || spent == 2) try_meetings(s);
  if (spent == 2) s->most_work = s->enough = 0;
  return SEARCHING;
}

int advance(Search *s, int64_t work) {
  int outcome = SEARCHING;
  for (int64_t until = s->work + work; outcome == SEARCHING && s->work < until;) outcome = work_once(s);
  return outcome;
}

int64_t route_size(const Search *s) { return PIECES * (int64_t)s->best.steps + 1; }

/* Rows of x, y, phi, kappa, curvature, and the signed length to the next row. */
void write_route(const Search *s, double (*rows)[6]) {
  for (int64_t i = 0; i < route_size(s); i++) {
    const Knot *k = &s->best.knots[i / PIECES], *step = i / PIECES < s->best.steps ? k : k - 1;
    Pose p = i % PIECES ? driven(&s->task, k->pose, k->curvature, k->length * (i % PIECES) / PIECES) : k->pose;
    memcpy(rows[i], (double[]){p.x, p.y, p.phi, p.phi + p.hitch, step->curvature, step->length / PIECES}, sizeof *rows);
  }
}
