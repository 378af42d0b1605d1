/* The kinematics of a car and trailer, and how far they can drive before they are too near. */

typedef struct { double nose, rear, width, hitch_offset, tail, trailer_width; } Footprint;
typedef struct { double x, y, phi, hitch; } Pose; /* hitch is kappa - phi */

/* Field for field, this is _Task in search.py, which says what each is. */
typedef struct {
  World world;
  Footprint body;
  Pose ends[2];
  Bounds area;
  double end_gaps[2], least_gap, wanted_gap, slack, curvature, trailer_length, hitch_limit, radius, is_cropped;
} Task;

#define RAMP 0.05 /* how fast the least gap comes back, away from an end that has less */

static inline int boxes_of(const Footprint *f, Pose p, Box boxes[2]) {
  double c = cos(p.phi), s = sin(p.phi), ahead = (f->nose - f->rear) / 2;
  boxes[0] = (Box){p.x + ahead * c, p.y + ahead * s, c, s, (f->nose + f->rear) / 2, f->width / 2};
  if (!f->tail) return 1;
  double tc = cos(p.phi + p.hitch), ts = sin(p.phi + p.hitch), half = f->tail / 2;
  boxes[1] = (Box){p.x - f->hitch_offset * c - half * tc, p.y - f->hitch_offset * s - half * ts, tc, ts, half, f->trailer_width / 2};
  return 2;
}

static double pose_gap(const World *world, const Footprint *f, Pose p, double most) {
  Box boxes[2];
  for (int i = boxes_of(f, p, boxes); i--;) most = box_gap(world, &boxes[i], most);
  return most;
}

void state_gaps(const World *world, const Footprint *f, const double *states, int64_t count, double most, double *gaps) {
  for (int64_t i = 0; i < count; i++, states += 4) {
    Box boxes[2];
    gaps[i] = most;
    for (int k = boxes_of(f, (Pose){states[0], states[1], states[2], states[3] - states[2]}, boxes); k--;)
      gaps[i] = is_solid(world, boxes[k].x, boxes[k].y) ? 0 : box_gap(world, &boxes[k], gaps[i]);
  }
}

/* The gap that must be kept by a rear axle within `within` of here. */
static inline double gap_to_keep(const Task *t, double x, double y, double within) {
  double gap = t->least_gap;
  for (int i = 0; i < 2; i++)
    if (t->end_gaps[i] < gap) {
      double away = norm(x - t->ends[i].x, y - t->ends[i].y) - within - t->body.nose - t->body.rear - t->body.tail;
      gap = lesser(gap, t->end_gaps[i] + RAMP * greater(away, 0));
    }
  return gap;
}

/* Exactly, for a signed length at one curvature c. With b the hitch offset and L the trailer's length,
   hitch' = -c - (sin hitch + b c cos hitch) / L, which is a Riccati equation in tan(hitch / 2). */
static Pose driven(const Task *t, Pose p, double c, double length) {
  double half = c * length / 2, chord = fabs(half) > 1e-6 ? 2 * sin(half) / c : length;
  Pose next = {p.x + chord * cos(p.phi + half), p.y + chord * sin(p.phi + half), p.phi + 2 * half, 0};
  if (t->body.tail) {
    double lever = t->body.hitch_offset / t->trailer_length, q = -0.5 / t->trailer_length;
    double a = c * (lever - 1) / 2, r = -c * (lever + 1) / 2, d = q * q - a * r, root = sqrt(fabs(d));
    double span = root < 1e-9 ? length : (d > 0 ? tanh(root * length) : tan(root * length)) / root;
    double u = tan(p.hitch / 2);
    next.hitch = 2 * atan2(u + span * (q * u + r), 1 - span * (a * u + q));
  }
  return next;
}

/* No point of the outline moves further than this for each metre that the rear axle does. */
static double sweep_rate(const Task *t, double c, double hitch) {
  const Footprint *f = &t->body;
  double car = norm(1 + fabs(c) * f->width / 2, c * greater(f->nose, f->rear));
  if (!f->tail) return car;
  double tow = norm(1, c * f->hitch_offset), across = lesser(fabs(hitch) + fabs(c) * f->hitch_offset, tow);
  double turn = across / t->trailer_length;
  return greater(car, norm(tow + turn * f->trailer_width / 2, greater(across, turn * f->tail - across)));
}

/* Gaps are measured up to this. */
static inline double horizon(const Task *t) { return greater(t->wanted_gap, t->least_gap) + t->body.width; }

/* Conservative advancement (Mirtich 1996): each stride is too short to use up the spare gap.
   It gives how much of `length` can be driven, and moves `gap` there. Every pose that is looked at
   must have `slack` to spare, which keeps the strides from dwindling. */
static double free_length(const Task *t, Pose from, Pose to, double c, double length, double slack, double *gap) {
  double rate = sweep_rate(t, c, greater(fabs(from.hitch), fabs(to.hitch))) + RAMP;
  double done = 0, spare = *gap - gap_to_keep(t, from.x, from.y, 0);
  for (int is_last = 0; done < fabs(length) && spare > is_last * slack;) {
    double next = lesser(done + (spare - is_last * slack) / rate, fabs(length));
    Pose p = next < fabs(length) ? driven(t, from, c, copysign(next, length)) : to;
    double found = pose_gap(&t->world, &t->body, p, horizon(t)), left = found - gap_to_keep(t, p.x, p.y, 0);
    if (left >= slack) done = next, *gap = found, spare = left;
    if (is_last) break;
    is_last = left < slack; /* one shorter stride, to get as near as is allowed */
  }
  return copysign(done, length);
}
