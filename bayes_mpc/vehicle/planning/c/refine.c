/* Gauss-Newton on a stretch of path between two fixed poses, by multiple shooting (Bock and Plitt 1984).
   It closes the gap where two trees meet, and it smooths. Costs are in turning radii of the car. */

/* A pose, and the step from it. The hitch may be past its limit where a path begins so. */
typedef struct { Pose pose; double curvature, length, hitch_limit; } Knot;
typedef struct { Knot *knots; int steps; } Path;

#define EXACT 1e10   /* the weight of the kinematics */
#define FIRM 1e5     /* that of a limit */
#define INSIDE 0.99  /* a limit's penalty begins at this share of it */
#define BENDING 0.3  /* against the length: the weights of curvature and hitch, */
#define STEERING 0.15 /* of a change in curvature, */
#define CRAMPED 3.0  /* and of less than the wanted gap */

static inline double step_length(const Task *t) {
  return lesser(0.15 / t->curvature, t->body.tail ? t->trailer_length / 3 : INFINITY);
}

/* Gives how far the step ends from the next knot, in radii and radians. */
static double add_kinematics(Band *b, const Task *t, int i, const Knot *k) {
  double c = k->curvature, h = k->length, weight = EXACT * square(t->curvature);
  Pose end = driven(t, k->pose, c, h), next = k[1].pose;
  double dx = end.x - k->pose.x, dy = end.y - k->pose.y;
  Row rows[] = {
      {i, weight, end.x - next.x, {[X] = 1, [PHI] = -dy, [CURVATURE] = -dy * h / 2, [LENGTH] = cos(end.phi), [KNOT + X] = -1}},
      {i, weight, end.y - next.y, {[Y] = 1, [PHI] = dx, [CURVATURE] = dx * h / 2, [LENGTH] = sin(end.phi), [KNOT + Y] = -1}},
      {i, EXACT, end.phi - next.phi, {[PHI] = 1, [CURVATURE] = h, [LENGTH] = c, [KNOT + PHI] = -1}},
      {i, EXACT, end.hitch - next.hitch, {[KNOT + HITCH] = -1}}};
  if (t->body.tail) {
    double l = t->trailer_length, lever = t->body.hitch_offset / l, mean = (k->pose.hitch + end.hitch) / 2;
    double half = exp(-h / 2 * (cos(mean) / l - lever * c * sin(mean))), *slopes = rows[3].slopes;
    slopes[HITCH] = half * half;
    slopes[CURVATURE] = -h * (1 + lever * cos(mean)) * (1 + 4 * half + half * half) / 6;
    slopes[LENGTH] = -c - sin(end.hitch) / l - lever * c * cos(end.hitch);
  }
  double defect = 0;
  for (int n = 0; n < 4; n++) add_row(b, &rows[n]), defect += rows[n].weight / EXACT * square(rows[n].value);
  return sqrt(defect);
}

static void add_range(Band *b, int i, int which, double value, double low, double high, double scale) {
  Row row = {i, FIRM / square(scale), value - low};
  row.slopes[which] = 1, add_one_sided(b, &row);
  row.value = high - value, row.slopes[which] = -1, add_one_sided(b, &row);
}

/* At the knot, and between it and the next if a corner could slip past there. */
static void add_gaps(Band *b, const Task *t, int i, const Knot *k, double smoothing) {
  double moved = fabs(k->length) * sweep_rate(t, k->curvature, k->pose.hitch);
  for (int n = 0, samples = 1; n < samples; n++) {
    double share = (double)n / samples, spare = INFINITY;
    Pose p = n ? driven(t, k->pose, k->curvature, share * k->length) : k->pose;
    double keep = gap_to_keep(t, p.x, p.y, 0), most = horizon(t) - t->body.width / 2;
    Box boxes[2];
    for (int part = boxes_of(&t->body, p, boxes); part--;) {
      const Box *box = &boxes[part];
      Contact quarters[4];
      box_contacts(&t->world, box, most, quarters);
      for (const Contact *c = quarters; c < quarters + 4; c++) {
        if (c->gap >= most) continue;
        double nx = box->cos * c->nx - box->sin * c->ny, ny = box->sin * c->nx + box->cos * c->ny;
        double turn = c->x * c->ny - c->y * c->nx;
        double slopes[] = {nx, ny, turn + (box->x - p.x) * ny - (box->y - p.y) * nx, part ? turn - box->half_length * c->ny : 0};
        Row row = {i, FIRM / square(t->body.width), c->gap - keep - 2 * t->slack};
        for (int v = 0; v < 4; v++) row.slopes[v] = (1 - share) * slopes[v], row.slopes[KNOT + v] = share * slopes[v];
        add_one_sided(b, &row);
        spare = lesser(spare, c->gap - keep);
        if (!smoothing || t->wanted_gap <= keep) continue;
        row.weight = CRAMPED * step_length(t) * t->curvature / samples / square(greater(t->wanted_gap, t->body.width / 10));
        row.value = c->gap - t->wanted_gap;
        add_one_sided(b, &row);
        row.weight *= 20, row.value = c->gap - (0.6 * keep + 0.4 * t->wanted_gap); /* the last of it is dear */
        add_one_sided(b, &row);
        /* Newton's step on a logarithmic barrier, which centres the vehicle where centimetres count. */
        double left = greater(c->gap - keep, t->slack), narrow = lesser(t->body.width / 10, t->wanted_gap - keep);
        row.weight = CRAMPED * step_length(t) * t->curvature / samples / square(left), row.value = left * (left / narrow - 1);
        if (left < narrow) add_row(b, &row);
      }
    }
    if (!n) samples = clamp(ceil(moved / greater(spare, t->slack)), 1, 8);
  }
}

/* Between the steps of two knots. Outside the stretch, `moves` is 0. */
static void add_evenness(Band *b, const Task *t, int i, const Knot *k, int first_moves, int second_moves) {
  int is_cusp = k[0].length * k[1].length < 0;
  double step = step_length(t), unit = 1 / t->curvature, jump = k[1].curvature - k[0].curvature;
  double weight = STEERING * square(unit) * (is_cusp ? 0.1 : unit / step);
  if (!first_moves || !second_moves) { add_single(b, i + second_moves, CURVATURE, weight, second_moves ? jump : -jump); return; }
  add_row(b, &(Row){i, weight, jump, {[CURVATURE] = -1, [KNOT + CURVATURE] = 1}});
  if (!is_cusp) add_row(b, &(Row){i, 1 / (step * unit), k[1].length - k[0].length, {[LENGTH] = -1, [KNOT + LENGTH] = 1}});
}

static int keeps_limits(const Task *t, const Knot *knots, int steps) {
  double gap = pose_gap(&t->world, &t->body, knots->pose, horizon(t));
  for (const Knot *k = knots; k < knots + steps; k++)
    if (!(fabs(k->curvature) <= t->curvature && fabs(k[1].pose.hitch) <= k[1].hitch_limit) ||
        free_length(t, k->pose, k[1].pose, k->curvature, k->length, t->slack / 4, &gap) != k->length)
      return 0;
  return 1;
}

/* Levenberg's damping grows until only the kinematics and the limits still move the path.
   The first `smoothing` iterations weigh comfort too. Gives whether it ended on a path that can be driven. */
static int iterate(Band *b, const Task *t, Knot *knots, int steps, int has_before, int has_after, int smoothing, int64_t *work) {
  double step = step_length(t), unit = 1 / t->curvature, share = step / unit, damping = 0.3, worst = INFINITY;
  for (int iteration = 0; iteration < smoothing + 14; iteration++) {
    double defect = 0;
    clear_band(b), *work += steps;
    for (int i = 0; i <= steps; i++) {
      const Knot *k = &knots[i];
      double scales[] = {t->body.width * unit, t->body.width * unit, 1, 1, square(t->curvature), square(step)};
      for (int v = 0; v < KNOT; v++)
        add_single(b, i, v, (v < CURVATURE && (!i || i == steps) ? EXACT * EXACT : damping * share) / scales[v], 0);
      if (i == steps) break;
      defect = greater(defect, add_kinematics(b, t, i, k));
      add_gaps(b, t, i, k, smoothing);
      add_range(b, i, CURVATURE, k->curvature, -INSIDE * t->curvature, INSIDE * t->curvature, t->curvature);
      double least = t->slack / 10, most = 1.6 * step;
      add_range(b, i, LENGTH, k->length, k->length > 0 ? least : -most, k->length > 0 ? most : -least, step / 10);
      if (t->body.tail) add_range(b, i, HITCH, k->pose.hitch, -INSIDE * k->hitch_limit, INSIDE * k->hitch_limit, t->hitch_limit);
      if (!smoothing) continue;
      b->gradient[KNOT * i + LENGTH] += copysign(0.5 / unit, k->length);
      add_single(b, i, CURVATURE, BENDING * share * square(unit), k->curvature);
      if (t->body.tail) add_single(b, i, HITCH, BENDING * share / square(t->hitch_limit), k->pose.hitch);
      if (i + 1 < steps || has_after) add_evenness(b, t, i, k, 1, i + 1 < steps);
      if (!i && has_before) add_evenness(b, t, -1, k - 1, 0, 1);
    }
    if (iteration >= smoothing && defect < 1e-6) return keeps_limits(t, knots, steps);
    if ((iteration > smoothing + 3 && defect > worst) || !solve_band(b)) return 0;
    worst = defect;

    double largest = 1; /* of the changes, in what a linearisation is good for */
    for (const double *d = b->change; d < b->change + KNOT * steps; d += KNOT)
      largest = greater(largest, greater(norm(d[X], d[Y]) / (0.7 * t->body.width), norm(d[PHI], d[HITCH]) / 0.3));
    if (!(largest < 30)) return 0;
    for (int i = 0; i < steps; i++) {
      const double *d = b->change + KNOT * i;
      Knot *k = &knots[i];
      if (i) k->pose = (Pose){k->pose.x + d[X] / largest, k->pose.y + d[Y] / largest, k->pose.phi + d[PHI] / largest, k->pose.hitch + d[HITCH] / largest};
      k->curvature += d[CURVATURE] / largest;
      k->length = copysign(greater(copysign(1, k->length) * (k->length + d[LENGTH] / largest), t->slack / 100), k->length);
      if (!(fabs(k->curvature) < 3 * t->curvature && fabs(k->length) < 3 * step)) return 0;
    }
    damping *= iteration + 1 < smoothing ? 1.25 : 5;
  }
  return 0;
}

/* The steps from `low` up to `high`. If it fails, they stay as they were. */
static int refine(const Task *t, Path *path, int low, int high, int smoothing, int64_t *work) {
  size_t bytes = (high - low + 1) * sizeof(Knot);
  Knot *before = malloc(bytes), *knots = path->knots + low;
  Band band;
  int is_done = 0;
  if (start_band(&band, high - low + 1) && before) {
    memcpy(before, knots, bytes);
    is_done = iterate(&band, t, knots, high - low, low > 0, high < path->steps, smoothing, work);
    if (!is_done) memcpy(knots, before, bytes);
  }
  free(before), end_band(&band);
  return is_done;
}

/* About a knot, as far as `reach` along the path each way. */
static int refine_around(const Task *t, Path *path, int knot, double reach, int64_t *work) {
  int low = knot, high = knot;
  for (double left = reach; low > 0 && left > 0;) left -= fabs(path->knots[--low].length);
  for (double left = reach; high < path->steps && left > 0;) left -= fabs(path->knots[high++].length);
  return high > low && refine(t, path, low, high, 0, work);
}

/* Leaves out each short leg that the legs beside it can make up for. Gives how many. */
static int drop_short_legs(const Task *t, Path *path, int64_t *work) {
  int dropped = 0;
  Path trial = {malloc((path->steps + 1) * sizeof(Knot))};
  for (int low = 0, high; trial.knots && low < path->steps; low = high) {
    double length = 0;
    for (high = low; high < path->steps && path->knots[high].length * path->knots[low].length > 0; high++)
      length += fabs(path->knots[high].length);
    trial.steps = path->steps - (high - low);
    if (length > 0.35 * t->radius || !trial.steps) continue;
    memcpy(trial.knots, path->knots, low * sizeof(Knot));
    memcpy(trial.knots + low, path->knots + high, (path->steps - high + 1) * sizeof(Knot));
    if (!low) trial.knots->pose = path->knots->pose, trial.knots->hitch_limit = path->knots->hitch_limit;
    if (!refine_around(t, &trial, low, 3 * t->radius, work)) continue;
    memcpy(path->knots, trial.knots, (trial.steps + 1) * sizeof(Knot));
    path->steps = trial.steps, high = low, dropped++;
    while (high && high < path->steps && path->knots[high].length * path->knots[high - 1].length > 0) high++;
  }
  free(trial.knots);
  return dropped;
}

/* As a whole if that works. If not, in halves that overlap, so that one tight spot spoils little. */
static void smooth(const Task *t, Path *path, int low, int high, int64_t *work) {
  if (refine(t, path, low, high, 8, work) || high - low < 16) return;
  smooth(t, path, low, low + (high - low) * 3 / 5, work);
  smooth(t, path, low + (high - low) * 2 / 5, high, work);
}
