/* A hybrid A* tree (Dolgov and others 2010) at several resolutions at once (Du, Islam and Likhachev 2020).
   Each level has its own queue, with half the cells and moves of the last. A node passes from each queue to
   the next, and is expanded wherever it is the first in its cell. So the fine levels take over where the
   coarse ones are stuck, and open floor stays cheap. */

#define LEVELS 6
#define GREED 1.5     /* the weight of the heuristic */
#define REVERSE 1.6   /* what a metre costs in reverse */
#define CUSP 1.0      /* and a change of direction, in turning radii */
#define SEARCHED 0.98 /* of the limits; the rest lets two trees be joined */

/* The move that led to it, as it is driven away from the root. */
typedef struct { Pose pose; float length, curvature, gap, cost; int32_t parent; float to_go; } Node;
typedef struct { uint32_t check; int32_t node; } Slot; /* a cell; `check` is 0 if there is none */

typedef struct {
  const Task *task;
  int from_goal, is_full;
  int is_hasty; /* each level is greedier than the last: that threads passages, but makes more cusps */
  Flood *guide;
  Node *nodes;
  Slot *slots;
  uint64_t *keys; /* of the cells in `slots`, in the order in which they were taken */
  int32_t count, room, taken, slot_count;
  Heap queues[LEVELS];
  double served[LEVELS];
} Tree;

static inline double move_length(const Task *t) {
  return lesser(0.3 * t->radius, t->body.tail ? 2 * t->trailer_length : INFINITY);
}

typedef struct { int64_t index[4]; } Place; /* at the finest level */

static Place place_of(const Task *t, Pose p) {
  double fine = 1 << (LEVELS - 1), cell = move_length(t) / 1.5 / fine, turns = p.phi / TAU + 0.02;
  return (Place){{(p.x - t->area.left) / cell, (p.y - t->area.bottom) / cell, (turns - floor(turns)) * 24 * fine,
                  t->body.tail ? (p.hitch / (0.8 * t->hitch_limit) + 1024.47) * fine : 0}};
}

static inline uint64_t key_of(Place p, int level) {
  uint64_t key = level;
  for (int i = 0; i < 4; i++) {
    key = (key * 1000003 + (uint64_t)(p.index[i] >> (LEVELS - 1 - level))) * 0x9E3779B97F4A7C15u;
    key ^= key >> 29;
  }
  return key;
}

static inline Slot *slot_of(const Tree *tree, uint64_t key) {
  uint32_t mask = tree->slot_count - 1, i = key & mask, check = key >> 32 | 1;
  while (tree->slots[i].check && tree->slots[i].check != check) i = (i + 1) & mask;
  return &tree->slots[i];
}

static int make_room_for_cell(Tree *tree) {
  if (2 * tree->taken < tree->slot_count) return 1;
  Tree larger = {.slot_count = tree->slot_count ? 2 * tree->slot_count : 4096};
  uint64_t *keys = realloc(tree->keys, larger.slot_count / 2 * sizeof *keys);
  if (keys) tree->keys = keys;
  if (!keys || !(larger.slots = calloc(larger.slot_count, sizeof(Slot)))) return 0;
  for (int32_t i = 0; i < tree->taken; i++) *slot_of(&larger, keys[i]) = *slot_of(tree, keys[i]);
  free(tree->slots);
  tree->slots = larger.slots, tree->slot_count = larger.slot_count;
  return 1;
}

/* In the first queue from `level` on in which its cell is free. */
static void enqueue(Tree *tree, Place place, int level, int32_t node) {
  while (level < LEVELS && slot_of(tree, key_of(place, level))->check) level++;
  float promise = tree->nodes[node].cost + GREED * (1 + tree->is_hasty * level) * tree->nodes[node].to_go;
  if (level < LEVELS) tree->is_full |= !push(&tree->queues[level], promise, node);
}

/* The heuristic: the way for a disc, the turn to the far end's heading, and facing the way or else reversing along it. */
static double cost_to_go(Tree *tree, Pose p) {
  const Task *t = tree->task;
  double turn = 0, length = flood_length(tree->guide, p, &turn);
  double facing = t->radius * (tree->from_goal ? TAU / 2 - turn : turn);
  return norm(length, t->radius * remainder(p.phi - t->ends[!tree->from_goal].phi, TAU)) +
         clamp((REVERSE - 1) * (length - 3 * t->radius), 0, 0.8 * facing);
}

static void add_node(Tree *tree, Node node, Place place) {
  node.to_go = cost_to_go(tree, node.pose);
  if (node.to_go == INFINITY) return;
  if (tree->count == tree->room) {
    Node *more = realloc(tree->nodes, (2 * (size_t)tree->room + 1024) * sizeof(Node));
    if (!more) { tree->is_full = 1; return; }
    tree->nodes = more, tree->room = 2 * tree->room + 1024;
  }
  tree->nodes[tree->count] = node;
  enqueue(tree, place, 0, tree->count++);
}

static void start_tree(Tree *tree, const Task *t, int from_goal, int is_hasty, Flood *guide) {
  Pose root = t->ends[from_goal];
  *tree = (Tree){t, from_goal, 0, is_hasty, guide};
  if (!make_room_for_cell(tree)) { tree->is_full = 1; return; }
  add_node(tree, (Node){root, 0, 0, pose_gap(&t->world, &t->body, root, horizon(t)), 0, -1}, place_of(t, root));
}

static void end_tree(Tree *tree) {
  free(tree->nodes), free(tree->slots), free(tree->keys);
  for (int level = 0; level < LEVELS; level++) free(tree->queues[level].entries);
}

/* The curvature that takes the hitch angle to `target`, as near as the steering lets it.
   Reversing is unstable, so this is what a trailer's moves are chosen by. */
static double curvature_for(const Task *t, double hitch, double target, double length) {
  double mean = length < 0 ? hitch : target, lever = t->body.hitch_offset / t->trailer_length;
  double rate = cos(mean) / t->trailer_length, kept = exp(-rate * length);
  double drift = -rate * ((target - mean) - kept * (hitch - mean)) / (1 - kept) - sin(mean) / t->trailer_length;
  return clamp(drift / (1 + lever * cos(mean)), -SEARCHED * t->curvature, SEARCHED * t->curvature);
}

static void expand(Tree *tree, int32_t index, int level) {
  const Task *t = tree->task;
  const Node from = tree->nodes[index];
  double reach = (float)move_length(t) / (1 << level), hitch = from.pose.hitch;
  for (int direction = 1; direction > -2; direction -= 2) {
    float last = INFINITY;
    for (int side = -1; side < 2; side++) {
      double length = direction * reach, target = side * 0.9 * t->hitch_limit;
      float c = t->body.tail ? curvature_for(t, hitch, target, length) : side * SEARCHED * t->curvature;
      if (c == last && side == 1) continue;
      if (c == last || (t->body.tail && !side && c == (float)curvature_for(t, hitch, copysign(t->hitch_limit, -hitch), length)))
        c = curvature_for(t, hitch, hitch, length); /* straightening is one of the other two: hold instead */
      last = c;
      Pose to = driven(t, from.pose, c, length);
      if (fabs(to.hitch) > greater(SEARCHED * t->hitch_limit, fabs(hitch))) continue;
      Place place = place_of(t, to);
      if (slot_of(tree, key_of(place, level))->check) continue;
      double gap = from.gap, possible = (float)free_length(t, from.pose, to, c, length, t->slack, &gap);
      if (fabs(possible) < reach / 4) continue;
      if (possible != length) to = driven(t, from.pose, c, possible), place = place_of(t, to);

      double cramped = t->wanted_gap > gap ? square(1 - gap / t->wanted_gap) : 0;
      double rate = ((direction > 0) == tree->from_goal ? REVERSE : 1) + 0.1 * square(c / t->curvature) + 1.5 * cramped;
      if (direction < 0 && fabs(hitch) > t->hitch_limit) rate *= 10; /* pull a folded trailer straight first */
      double change = from.length * length < 0 ? CUSP * t->radius : 0.05 * fabs(c - from.curvature) / square(t->curvature);
      add_node(tree, (Node){to, possible, c, gap * (1 - 1e-7), from.cost + rate * fabs(possible) + change, index}, place);
    }
  }
}

/* Takes one node from the queue whose turn it is. Gives it if it was expanded, else -1; and -2 if none is left. */
static int32_t grow(Tree *tree) {
  int level = -1;
  for (int l = 0; l < LEVELS; l++)
    if (tree->queues[l].count && (level < 0 || tree->served[l] < tree->served[level])) level = l;
  if (level < 0 || tree->is_full || !make_room_for_cell(tree)) return -2;
  Entry next = pop(&tree->queues[level]);
  Place place = place_of(tree->task, tree->nodes[next.item].pose);
  uint64_t key = key_of(place, level);
  Slot *slot = slot_of(tree, key);
  int is_first = !slot->check;
  if (is_first) {
    *slot = (Slot){key >> 32 | 1, next.item}, tree->keys[tree->taken++] = key;
    tree->served[level] += square(1 + level);
    expand(tree, next.item, level);
  }
  enqueue(tree, place, level + 1, next.item);
  return is_first ? next.item : -1;
}
