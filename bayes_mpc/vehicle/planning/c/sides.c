/* What is solid, as line segments in a bounding volume hierarchy, and a rectangle's gap to it. */
#include <math.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#define LEAF 4
#define LAYERS 4
#define TAU 6.283185307179586

typedef struct { double ax, ay, bx, by; } Side;
typedef struct { double left, bottom, right, top; } Bounds;
/* Node i has the children 2i and 2i + 1, and each takes half of its sides.
   If `encloses`, the sides go round what is free; if not, round what is solid. */
typedef struct { const Side *sides; const Bounds *tree; int64_t count, encloses; } Layer;
typedef struct { Layer layers[LAYERS]; } World;
typedef struct { double x, y, cos, sin, half_length, half_width; } Box;
/* A point of a box and the way out of the obstacle nearest to it, both in the box's frame. */
typedef struct { double gap, x, y, nx, ny; } Contact;

static inline double lesser(double a, double b) { return a < b ? a : b; }
static inline double greater(double a, double b) { return a > b ? a : b; }
static inline double clamp(double v, double low, double high) { return lesser(greater(v, low), high); }
static inline double square(double v) { return v * v; }
static inline double norm(double x, double y) { return sqrt(x * x + y * y); }

static inline double middle(const Side *s, int by_y) { return by_y ? s->ay + s->by : s->ax + s->bx; }

/* Hoare's quickselect. */
static void split_at(Side *sides, int64_t low, int64_t high, int64_t at, int by_y) {
  while (low < high) {
    double pivot = middle(&sides[at], by_y);
    int64_t i = low, j = high;
    while (i <= j) {
      while (middle(&sides[i], by_y) < pivot) i++;
      while (middle(&sides[j], by_y) > pivot) j--;
      if (i <= j) { Side kept = sides[i]; sides[i++] = sides[j]; sides[j--] = kept; }
    }
    if (j < at) low = i;
    if (at < i) high = j;
  }
}

void build_tree(Side *sides, Bounds *tree, int64_t node, int64_t low, int64_t high) {
  Bounds b = {INFINITY, INFINITY, -INFINITY, -INFINITY}, centres = b;
  for (const Side *s = sides + low; s < sides + high; s++) {
    b = (Bounds){lesser(b.left, lesser(s->ax, s->bx)), lesser(b.bottom, lesser(s->ay, s->by)),
                 greater(b.right, greater(s->ax, s->bx)), greater(b.top, greater(s->ay, s->by))};
    centres = (Bounds){lesser(centres.left, middle(s, 0)), lesser(centres.bottom, middle(s, 1)),
                       greater(centres.right, middle(s, 0)), greater(centres.top, middle(s, 1))};
  }
  tree[node] = b;
  if (high - low <= LEAF) return;
  int64_t half = (low + high) / 2;
  split_at(sides, low, high - 1, half, centres.top - centres.bottom > centres.right - centres.left);
  build_tree(sides, tree, 2 * node, low, half);
  build_tree(sides, tree, 2 * node + 1, half, high);
}

static inline Side seen_from(const Box *b, const Side *s) {
  double ax = s->ax - b->x, ay = s->ay - b->y, bx = s->bx - b->x, by = s->by - b->y;
  return (Side){b->cos * ax + b->sin * ay, b->cos * ay - b->sin * ax,
                b->cos * bx + b->sin * by, b->cos * by - b->sin * bx};
}

static inline double squared_past(double x, double y) { return square(greater(x, 0)) + square(greater(y, 0)); }

/* No side within these bounds is nearer than the root of this. */
static inline double squared_bound(const Box *b, const Bounds *n) {
  double w = (n->right - n->left) / 2, h = (n->top - n->bottom) / 2;
  double x = n->left + w - b->x, y = n->bottom + h - b->y, c = fabs(b->cos), s = fabs(b->sin);
  return greater(squared_past(fabs(x) - w - c * b->half_length - s * b->half_width,
                              fabs(y) - h - s * b->half_length - c * b->half_width),
                 squared_past(fabs(b->cos * x + b->sin * y) - c * w - s * h - b->half_length,
                              fabs(b->cos * y - b->sin * x) - s * w - c * h - b->half_width));
}

/* By the separating axis theorem. The side is in the box's frame, here and below. */
static inline int crosses(const Box *b, Side s) {
  double dx = s.bx - s.ax, dy = s.by - s.ay;
  return fabs(s.ax + s.bx) - fabs(dx) <= 2 * b->half_length &&
         fabs(s.ay + s.by) - fabs(dy) <= 2 * b->half_width &&
         fabs(s.ax * dy - s.ay * dx) <= b->half_length * fabs(dy) + b->half_width * fabs(dx);
}

static inline double squared_gap(const Box *b, Side s) {
  if (crosses(b, s)) return 0;
  double l = b->half_length, w = b->half_width, dx = s.bx - s.ax, dy = s.by - s.ay;
  double least = lesser(squared_past(fabs(s.ax) - l, fabs(s.ay) - w), squared_past(fabs(s.bx) - l, fabs(s.by) - w));
  /* Only the corner that points at the side's line can be nearer than its ends are. */
  double turn = s.ax * dy - s.ay * dx, length = dx * dx + dy * dy;
  double x = copysign(l, turn * dy) - s.ax, y = copysign(w, -turn * dx) - s.ay, along = x * dx + y * dy;
  return along > 0 && along < length ? lesser(least, square(x * dy - y * dx) / length) : least;
}

static double nearest(const Layer *layer, const Box *b, int64_t node, int64_t low, int64_t high, double least) {
  if (high - low <= LEAF) {
    for (int64_t i = low; i < high; i++) least = lesser(least, squared_gap(b, seen_from(b, &layer->sides[i])));
    return least;
  }
  int64_t cuts[] = {low, (low + high) / 2, high};
  double bounds[] = {squared_bound(b, &layer->tree[2 * node]), squared_bound(b, &layer->tree[2 * node + 1])};
  for (int n = 0, k = bounds[1] < bounds[0]; n < 2; n++, k ^= 1)
    if (bounds[k] < least) least = nearest(layer, b, 2 * node + k, cuts[k], cuts[k + 1], least);
  return least;
}

/* To the nearest side, but at most `most`. A box may be wholly inside an obstacle: see is_solid. */
static double box_gap(const World *world, const Box *b, double most) {
  double least = most * most;
  for (const Layer *layer = world->layers; layer < world->layers + LAYERS; layer++)
    if (layer->count) least = nearest(layer, b, 1, 0, layer->count, least);
  return least < most * most ? sqrt(least) : most;
}

static inline double point_gap(const World *world, double x, double y, double most) {
  return box_gap(world, &(Box){x, y, 1, 0, 0, 0}, most);
}

static int winding(const Layer *layer, double x, double y, int64_t node, int64_t low, int64_t high) {
  const Bounds *b = &layer->tree[node];
  if (y < b->bottom || y > b->top || x > b->right) return 0;
  if (high - low > LEAF)
    return winding(layer, x, y, 2 * node, low, (low + high) / 2) + winding(layer, x, y, 2 * node + 1, (low + high) / 2, high);
  int turns = 0;
  for (const Side *s = layer->sides + low; s < layer->sides + high; s++)
    if ((s->ay > y) != (s->by > y) && s->ax + (y - s->ay) / (s->by - s->ay) * (s->bx - s->ax) > x)
      turns += s->by > y ? 1 : -1;
  return turns;
}

static int is_solid(const World *world, double x, double y) {
  for (const Layer *layer = world->layers; layer < world->layers + LAYERS; layer++)
    if ((layer->count && winding(layer, x, y, 1, 0, layer->count)) != layer->encloses) return 1;
  return 0;
}

static inline void offer(Contact quarters[4], Contact c) {
  Contact *held = &quarters[2 * (c.x > 0) + (c.y > 0)];
  if (c.gap < held->gap) *held = c;
}

/* The gaps are signed, so that a shallow overlap can be undone. */
static void offer_side(const Box *b, Side s, Contact quarters[4]) {
  double l = b->half_length, w = b->half_width, dx = s.bx - s.ax, dy = s.by - s.ay, length = norm(dx, dy);
  for (int end = 0; end < 2; end++) {
    double x = end ? s.bx : s.ax, y = end ? s.by : s.ay, past_x = fabs(x) - l, past_y = fabs(y) - w;
    double gap = sqrt(squared_past(past_x, past_y)), near_x = clamp(x, -l, l), near_y = clamp(y, -w, w);
    if (gap > 0) offer(quarters, (Contact){gap, near_x, near_y, (near_x - x) / gap, (near_y - y) / gap});
    else if (past_x > past_y) offer(quarters, (Contact){past_x, x, y, -copysign(1, x), 0});
    else offer(quarters, (Contact){past_y, x, y, 0, -copysign(1, y)});
  }
  if (length == 0) return;
  double towards = copysign(1 / length, s.ax * dy - s.ay * dx), nx = -dy * towards, ny = dx * towards;
  for (int corner = 0; corner < 4; corner++) {
    double x = corner & 1 ? l : -l, y = corner & 2 ? w : -w;
    double along = (x - s.ax) * dx + (y - s.ay) * dy, gap = (x - s.ax) * nx + (y - s.ay) * ny;
    if (along > 0 && along < length * length && (gap > 0 || crosses(b, s))) offer(quarters, (Contact){gap, x, y, nx, ny});
  }
}

static void offer_all(const Layer *layer, const Box *b, int64_t node, int64_t low, int64_t high, double most, Contact quarters[4]) {
  if (squared_bound(b, &layer->tree[node]) > most * most) return;
  if (high - low > LEAF) {
    offer_all(layer, b, 2 * node, low, (low + high) / 2, most, quarters);
    offer_all(layer, b, 2 * node + 1, (low + high) / 2, high, most, quarters);
  } else {
    for (int64_t i = low; i < high; i++) offer_side(b, seen_from(b, &layer->sides[i]), quarters);
  }
}

/* The nearest contact of each quarter of the box. One that has none within `most` has that gap. */
static void box_contacts(const World *world, const Box *b, double most, Contact quarters[4]) {
  for (int i = 0; i < 4; i++) quarters[i].gap = most;
  for (const Layer *layer = world->layers; layer < world->layers + LAYERS; layer++)
    if (layer->count) offer_all(layer, b, 1, 0, layer->count, most, quarters);
}

void point_gaps(const World *world, const double *points, int64_t count, double most, double *gaps) {
  for (int64_t i = 0; i < count; i++, points += 2)
    gaps[i] = is_solid(world, points[0], points[1]) ? 0 : point_gap(world, points[0], points[1], most);
}
