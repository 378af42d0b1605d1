/* Grows a tree from each end. Where they share a cell, it tries to bend the two branches into one path.

   A passage with centimetres to spare is too narrow for any grid. So if no easy route turns up, a second pair of
   trees searches for a slimmer vehicle, and its paths are then pushed clear (Saha and others 2005). */

enum { SEARCHING, FOUND, BLOCKED, GAVE_UP };
#define CELLS_PER_WORK 8 /* one unit of work is about one expansion, or one iteration on one knot */
#define PIECES 4         /* states in a route for each step of its path */
#define SLIMMER 0.25     /* of the width */
#define EASY_WORK 20000  /* an easy route is found within this, and has few cusps */
#define EASY_CUSPS 3

typedef struct { int32_t nodes[2]; double cost, miss; } Meeting;

typedef struct {
  Task task;
  Tree trees[2];
  Meeting cheapest, closest; /* since the last tries */
  int64_t work, next_try;
  int is_spent;
} Pair;

typedef struct {
  Task task;
  Flood guides[2], proofs[2];
  Pair pairs[2];
  Path best;
  double best_cost;
  int64_t work, most_work, enough;
  int pair_count, is_proving, polished;
} Search;

void end_search(Search *s) {
  for (int i = 0; i < 2; i++) end_flood(&s->guides[i]), end_flood(&s->proofs[i]), end_tree(&s->pairs[i].trees[0]), end_tree(&s->pairs[i].trees[1]);
  free(s->best.knots), free(s);
}

Search *start_search(const Task *task, int64_t most_work) {
  Search *s = calloc(1, sizeof *s);
  if (!s) return NULL;
  s->task = *task, s->most_work = most_work;
  s->best_cost = INFINITY;
  if (start_flood(&s->guides[0], &s->task, 1, 0.8) && start_flood(&s->guides[1], &s->task, 0, 0.8)) return s;
  end_search(s);
  return NULL;
}

static void start_pair(Search *s) {
  Pair *p = &s->pairs[s->pair_count];
  *p = (Pair){s->task, .cheapest.cost = INFINITY, .closest.miss = INFINITY};
  if (s->pair_count++) {
    Footprint *body = &p->task.body;
    p->task.wanted_gap = greater(p->task.wanted_gap, p->task.least_gap) + SLIMMER * body->width / 2;
    body->width *= 1 - SLIMMER, body->trailer_width *= 1 - SLIMMER;
    s->pairs[0].work = 0; /* from here on, they take turns */
    s->pairs[0].next_try = 0;
  }
  for (int side = 0; side < 2; side++) start_tree(&p->trees[side], &p->task, side, p != s->pairs, &s->guides[side]);
}

static void look_for_meeting(Search *s, Pair *p, int side, int32_t index) {
  const Task *t = &s->task;
  const Node *a = &p->trees[side].nodes[index];
  Place place = place_of(t, a->pose);
  for (int level = 0; level < LEVELS; level++) {
    const Slot *slot = slot_of(&p->trees[!side], key_of(place, level));
    if (!slot->check) return;
    const Node *b = &p->trees[!side].nodes[slot->node];
    double dx = b->pose.x - a->pose.x, dy = b->pose.y - a->pose.y, c = cos(a->pose.phi), n = sin(a->pose.phi);
    double angles = fabs(remainder(b->pose.phi - a->pose.phi, TAU)) + fabs(b->pose.hitch - a->pose.hitch) / 2;
    Meeting m = {.miss = fabs(c * dx + n * dy) + 4 * fabs(c * dy - n * dx) + t->radius * angles};
    m.cost = a->cost + b->cost + (a->length * b->length > 0) * CUSP * t->radius + m.miss;
    m.nodes[side] = index, m.nodes[!side] = slot->node;
    if (m.cost > 0.95 * s->best_cost || !(index || slot->node)) continue;
    if (m.cost < p->cheapest.cost) p->cheapest = m;
    if (m.miss < p->closest.miss) p->closest = m;
  }
}

static inline int steps_in(const Task *t, const Node *n) { return greater(ceil(fabs(n->length) / step_length(t)), 2); }

/* Smoothing centres the path in a passage. Then the vehicle is let out by stages. */
static int push_clear(Search *s, const Task *slim, Path *path) {
  Task wider = *slim;
  refine(slim, path, 0, path->steps, 6, &s->work);
  wider.body.width = 0.93 * s->task.body.width, wider.body.trailer_width = 0.93 * s->task.body.trailer_width;
  return refine(&wider, path, 0, path->steps, 4, &s->work) && refine(&s->task, path, 0, path->steps, 0, &s->work);
}

static void try_meeting(Search *s, const Pair *p, Meeting m) {
  const Task *t = &s->task;
  int counts[2] = {0, 0};
  for (int side = 0; side < 2; side++)
    for (const Node *all = p->trees[side].nodes, *n = all + m.nodes[side]; n != all; n = all + n->parent)
      counts[side] += steps_in(t, n);
  Path path = {calloc(counts[0] + counts[1] + 1, sizeof(Knot)), counts[0] + counts[1]};
  if (!path.knots) return;
  double turns = TAU * round((p->trees[0].nodes[m.nodes[0]].pose.phi - p->trees[1].nodes[m.nodes[1]].pose.phi) / TAU);
  for (int side = 0; side < 2; side++) {
    Knot *k = path.knots + counts[0] - !side; /* from the meeting outwards */
    for (const Node *all = p->trees[side].nodes, *n = all + m.nodes[side]; n != all; n = all + n->parent)
      for (int count = steps_in(t, n), i = count; i--; k += side ? 1 : -1) {
        *k = (Knot){driven(t, all[n->parent].pose, n->curvature, n->length * (i + side) / count), n->curvature, (side ? -1 : 1) * n->length / count};
        k->pose.phi += side * turns;
      }
  }
  path.knots->pose = t->ends[0], path.knots[path.steps].pose = t->ends[1], path.knots[path.steps].pose.phi += turns;
  for (Knot *k = path.knots; k <= path.knots + path.steps; k++) k->hitch_limit = greater(t->hitch_limit, fabs(k->pose.hitch) / INSIDE);

  double reach = clamp(3 * sqrt(m.miss * t->radius), t->radius / 2, 3 * t->radius);
  int is_slim = p != s->pairs;
  if (!refine_around(&p->task, &path, counts[0], reach, &s->work) || (is_slim && !push_clear(s, &p->task, &path))) {
    free(path.knots);
    return;
  }
  /* A cheaper route may yet turn up. */
  if (!s->best.knots) s->enough = s->work + lesser(clamp(s->pairs[0].work + s->pairs[1].work, 6000, 30000), s->most_work / 5);
  free(s->best.knots);
  s->best = path, s->best_cost = m.cost;
}

static void try_meetings(Search *s, Pair *p) {
  Meeting cheapest = p->cheapest, closest = p->closest;
  if (cheapest.cost < INFINITY) {
    try_meeting(s, p, cheapest);
    if (closest.cost < s->best_cost && closest.cost != cheapest.cost) try_meeting(s, p, closest);
  }
  p->cheapest.cost = p->closest.miss = INFINITY;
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

static void grow_pair(Search *s, Pair *p) {
  int64_t before = s->work++;
  int spent = 0;
  for (int side = 0; side < 2; side++) {
    int32_t node = grow(&p->trees[side]);
    if (node >= 0) look_for_meeting(s, p, side, node), s->work++;
    spent += node == -2;
  }
  p->is_spent = spent == 2;
  int is_due = p->work >= p->next_try || p->is_spent;
  if (is_due) try_meetings(s, p);
  int64_t cost = s->work - before;
  p->work += cost;
  if (is_due) p->next_try = p->work + greater(lesser(200 + p->work / 50, 3000), cost / 2);
}

static int cusps_of(const Path *path) {
  int count = 0;
  for (int i = 1; i < path->steps; i++) count += path->knots[i].length * path->knots[i - 1].length < 0;
  return count;
}

static int work_once(Search *s) {
  if (!s->pair_count) {
    int outcome = spread_both(s->guides);
    s->work++, s->most_work++;
    if (outcome != FOUND) return outcome;
    start_pair(s);
  }
  Pair *p = s->pairs;
  int is_over = s->best.knots ? s->work > s->enough : s->work > s->most_work;
  if (s->pair_count == 1 && (s->best.knots ? is_over && cusps_of(&s->best) > EASY_CUSPS : p->work > EASY_WORK || p->is_spent)) {
    if (s->best.knots) s->enough = s->work + lesser(2 * EASY_WORK, s->most_work / 5);
    is_over = 0;
    start_pair(s);
  }
  if (s->pair_count == 2 && !p[1].is_spent && (p->is_spent || p[1].work < p->work / 2 + EASY_WORK)) p++;
  if (!is_over && !p->is_spent && !s->polished) { grow_pair(s, p); return SEARCHING; }
  s->work++;
  return s->best.knots ? polish(s) : prove(s);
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
