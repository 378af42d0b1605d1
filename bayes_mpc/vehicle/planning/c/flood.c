/* Dijkstra's algorithm for the largest disc inside the outline, over a grid, as far as it is asked.
   A cell is shut only if the disc fits nowhere in it. So what the flood cannot reach, no vehicle can. */

typedef struct { float key; int32_t item; } Entry;
typedef struct { Entry *entries; int32_t count, room; } Heap;

/* 0 if there is no memory. */
static int push(Heap *h, float key, int32_t item) {
  if (h->count == h->room) {
    Entry *more = realloc(h->entries, (2 * (size_t)h->room + 256) * sizeof(Entry));
    if (!more) return 0;
    h->entries = more, h->room = 2 * h->room + 256;
  }
  int32_t i = h->count++;
  for (; i && h->entries[(i - 1) / 2].key > key; i = (i - 1) / 2) h->entries[i] = h->entries[(i - 1) / 2];
  h->entries[i] = (Entry){key, item};
  return 1;
}

static Entry pop(Heap *h) {
  Entry first = h->entries[0], last = h->entries[--h->count];
  int32_t i = 0;
  for (int32_t child; (child = 2 * i + 1) < h->count; i = child) {
    child += child + 1 < h->count && h->entries[child + 1].key < h->entries[child].key;
    if (h->entries[child].key >= last.key) break;
    h->entries[i] = h->entries[child];
  }
  h->entries[i] = last;
  return first;
}

#define MOST_CELLS 4e6
enum { UNSEEN, SHUT, OPEN, SETTLED };

typedef struct {
  const Task *task;
  double cell;
  int32_t columns, rows, target;
  int leaks; /* past the edge of a cropped area, or for want of memory: so it proves nothing */
  uint8_t *marks;
  float *lengths;
  int16_t (*ways)[2]; /* the direction towards the source, averaged over the next stretch */
  Heap front;
} Flood;

static inline double disc_radius(const Footprint *f, int of_trailer) {
  return (of_trailer ? lesser(f->tail, f->trailer_width) : lesser(f->nose + f->rear, f->width)) / 2;
}
static inline int disc_is_in_trailer(const Footprint *f) { return disc_radius(f, 1) > disc_radius(f, 0); }
static inline double largest_radius(const Footprint *f) { return disc_radius(f, disc_is_in_trailer(f)); }

/* That of the disc's centre, or -1 off the grid. */
static int32_t cell_of(const Flood *f, Pose p) {
  const Footprint *body = &f->task->body;
  double r = largest_radius(body), in_trailer = disc_is_in_trailer(body);
  double ahead = in_trailer ? -body->hitch_offset : clamp(0, r - body->rear, body->nose - r);
  double x = p.x + ahead * cos(p.phi), y = p.y + ahead * sin(p.phi);
  if (in_trailer) x -= r * cos(p.phi + p.hitch), y -= r * sin(p.phi + p.hitch);
  double i = (x - f->task->area.left) / f->cell, j = (y - f->task->area.bottom) / f->cell;
  return i >= 0 && i < f->columns && j >= 0 && j < f->rows ? (int32_t)j * f->columns + (int32_t)i : -1;
}

static int may_fit(const World *world, double x, double y, double half, double radius, int splits) {
  double gap = point_gap(world, x, y, radius);
  if (gap >= radius) return 1;
  if (gap + sqrt(2) * half < radius) return 0;
  for (int i = 0; splits && i < 4; i++)
    if (may_fit(world, x + (i & 1 ? half : -half) / 2, y + (i & 2 ? half : -half) / 2, half / 2, radius, splits - 1)) return 1;
  return !splits;
}

/* From one of the task's ends towards the other, with cells of this share of the disc's radius. */
static int start_flood(Flood *f, const Task *t, int end, double share) {
  double width = t->area.right - t->area.left, height = t->area.top - t->area.bottom;
  *f = (Flood){t, greater(share * largest_radius(&t->body), greater(sqrt(width * height / MOST_CELLS), (width + height) / MOST_CELLS))};
  f->columns = width / f->cell + 1, f->rows = height / f->cell + 1;
  f->marks = calloc((size_t)f->columns * f->rows, 1), f->lengths = calloc((size_t)f->columns * f->rows, sizeof(float));
  f->ways = calloc((size_t)f->columns * f->rows, sizeof *f->ways);
  int32_t source = cell_of(f, t->ends[end]);
  f->target = cell_of(f, t->ends[!end]);
  if (!f->marks || !f->lengths || !f->ways || source < 0 || f->target < 0) return 0;
  f->marks[source] = OPEN;
  return push(&f->front, 0, source);
}

static void end_flood(Flood *f) {
  free(f->marks), free(f->lengths), free(f->ways), free(f->front.entries);
  memset(f, 0, sizeof *f);
}

/* Settles one more cell. 0 if there is none. */
static int spread(Flood *f) {
  const Task *t = f->task;
  Entry at;
  do {
    if (!f->front.count) return 0;
    at = pop(&f->front);
  } while (f->marks[at.item] == SETTLED);
  f->marks[at.item] = SETTLED;
  double r = largest_radius(&t->body), from_axle = r + t->body.hitch_offset + f->cell, kept = t->radius / (t->radius + f->cell);
  for (int dj = -1, row = at.item / f->columns, column = at.item % f->columns; dj < 2; dj++)
    for (int di = -1; di < 2; di++) {
      int32_t i = column + di, j = row + dj, k = j * f->columns + i;
      if (i < 0 || j < 0 || i >= f->columns || j >= f->rows) { f->leaks |= t->is_cropped != 0; continue; }
      if (f->marks[k] == UNSEEN) {
        double x = t->area.left + (i + 0.5) * f->cell, y = t->area.bottom + (j + 0.5) * f->cell;
        f->marks[k] = may_fit(&t->world, x, y, f->cell / 2, r + gap_to_keep(t, x, y, from_axle), 2) ? OPEN : SHUT;
        f->lengths[k] = INFINITY;
      }
      float length = at.key + f->cell * (di && dj ? sqrt(2) : 1);
      if (f->marks[k] != OPEN || length >= f->lengths[k]) continue;
      f->leaks |= !push(&f->front, f->lengths[k] = length, k);
      f->ways[k][0] = kept * f->ways[at.item][0] - (1 - kept) * INT16_MAX * di;
      f->ways[k][1] = kept * f->ways[at.item][1] - (1 - kept) * INT16_MAX * dj;
    }
  return 1;
}

static inline int has_arrived(const Flood *f) { return f->marks[f->target] == SETTLED; }

/* To the source; and how far the pose is turned from the way there. */
static double flood_length(Flood *f, Pose p, double *turn) {
  int32_t k = cell_of(f, p);
  if (k < 0) return INFINITY;
  while (f->marks[k] != SETTLED)
    if (f->marks[k] == SHUT || !spread(f)) return INFINITY;
  *turn = fabs(remainder(atan2(f->ways[k][1], f->ways[k][0]) - p.phi, TAU));
  return f->lengths[k];
}
