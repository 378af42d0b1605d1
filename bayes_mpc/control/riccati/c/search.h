/* In which order the starts are tried, and what is kept when time runs out. */
#define COUNT(array) ((int)(sizeof array / sizeof *array))
#define SCOUT_WORK 5e5   /* of the model's instructions, in one step with no time limit */
#define FEWEST_PIECES 16 /* with fewer in a step, a scout never catches up with the plant */
#define SCOUT_SHARE 0.7  /* of a time limit, so that a scout's last piece cannot overrun it */
#define MOST_USABLE_GAP 1 /* in the states' sizes: a draft further from the model brakes */

static void keep(Solver *m) {
  swap(&m->best, &m->point);
  m->cost = m->merit.cost;
}

INLINE int scout_pieces(const Solver *m) { return SCOUT_WORK / (m->steps * STAGE_WORK); }
INLINE int outlasts_window(const Solver *m) { return m->io->episode_length > m->io->horizon; }

/* Later cold solves are rare, but every episode pays for step 0: it tries fewer starts, and only
   if the first was hard. The search goes on for as long as most of them end higher than the best.
   If no scout can make up for it later, it goes on through the waves, which reach furthest. */
static void search_from_cold(Solver *m) {
  int is_last_chance = !m->k && outlasts_window(m) && scout_pieces(m) < FEWEST_PIECES;
  int fewest = m->k || is_last_chance ? 9 : 5, agreeing = 0, spent = m->io->iterations;
  m->met_concavity = 0;
  for (int tried = 1, i = 0; i < COUNT(COLD_STARTS) && !m->is_paused; tried++, i++) {
    if (is_last_chance && i == 4) i = FIRST_WAVE;
    if (from_cold(m, COLD_STARTS[i])) {
      double higher = (m->merit.cost - m->cost) / cost_tolerance(m);
      m->has_rivals |= isfinite(higher) && fabs(higher) > 100;
      agreeing = higher < -100 ? 1 : agreeing + (higher <= 100);
      if (higher < 0) keep(m);
    }
    int was_quick = !m->k && (m->io->iterations - spent <= 16 || agreeing >= 2);
    if (agreeing && !m->met_concavity && (IS_LINEAR || was_quick)) return;
    if (tried >= fewest && 2 * agreeing > tried && !(is_last_chance && m->has_rivals)) return;
  }
}

/* Where there are several minima, an episode that is longer than its window may come upon a lower
   one than it follows. So a second solver starts cold now and then, and takes its time. */
static void look_around(Solver *m) {
  Solver *scout = m->scout;
  int has_limit = m->deadline < INFINITY, period = m->steps / 10 > 4 ? m->steps / 10 : 4;
  if (!m->has_rivals || !outlasts_window(m)) return;
  int is_due = ++scout->age >= period, is_under_way = scout->warm_k == m->k;
  if (is_under_way ? scout->age > 2 * period : !is_due) return;
  scout->deadline = m->began + SCOUT_SHARE * (m->deadline - m->began);
  scout->pieces_left = has_limit ? INT_MAX : scout_pieces(m);
  scout->next_question = INFINITY, scout->last_look = now();
  if (scout->pieces_left < FEWEST_PIECES || scout->last_look > scout->deadline) return;
  scout->to_beat = m->cost - 100 * cost_tolerance(m);
  if (!is_under_way) scout->age = 0, scout->searches++;
  int found = move_to(scout, m->k) ? from_pause(scout)
                                   : from_cold(scout, COLD_STARTS[scout->searches % 4]);
  if (scout->mu) keep(scout), scout->warm_k = m->k + 1;
  if (!found || scout->merit.cost > scout->to_beat) return;
  copy(m, m->best, scout->point);
  m->cost = scout->merit.cost, m->last_look = now();
  if (active_set(m, m->best, 3, 0)) keep(m);
}

/* Of the two methods' last words, the one that is nearer to an optimum. False if it is unusable. */
static int keep_draft(Solver *m) {
  m->io->is_late = 1;
  Draft draft = {m->mu ? shortfall(m) : INFINITY, m->merit.cost, m->merit.worst_gap};
  if (m->draft.shortfall < draft.shortfall) draft = m->draft, m->mu = 0, swap(&m->best, &m->spare);
  else if (m->mu) keep(m);
  else return 0;
  m->cost = draft.cost;
  m->warm_k = m->k + 1;
  return draft.worst_gap <= MOST_USABLE_GAP;
}

static int from_last_plan(Solver *m, int has_jumped) {
  if (m->mu) return from_pause(m);
  return active_set(m, m->best, 20, 1) || (!has_jumped && !m->is_paused && from_warm(m));
}

/* Leaves the lowest minimum that it finds in `m->best`, or else a draft, or returns false. */
static int minimize(Solver *m, int is_warm, int has_jumped) {
  m->cost = m->draft.shortfall = INFINITY;
  if (is_warm && from_last_plan(m, has_jumped)) keep(m);
  int is_settled = m->cost < INFINITY && m->k && !has_jumped && !m->is_concave; /* or a saddle */
  /* A minimum that was followed from a guess can go bad, while a new guess leads to a better. */
  double alarming = m->least_cost + fabs(m->least_cost) + fabs(m->first_cost) / 2;
  int is_stale = m->io->has_guess && m->cost > alarming;
  m->least_cost = fmin(m->least_cost, m->cost);
  if (is_settled && !is_stale) return look_around(m), 1;

  int answer = m->io->has_guess && !must_pause(m) ? m->io->ask(m->k) : GO_ON;
  m->gave_up |= answer == GIVE_UP;
  int is_guessed = 0;
  for (int i = 0; i < COUNT(GUESS_BARRIERS) && !is_guessed && !m->is_paused; i++)
    is_guessed = answer >= INPUTS_GUESSED && from_guess(m, GUESS_BARRIERS[i]);
  if (is_guessed && m->merit.cost < m->cost) keep(m);
  if (!is_guessed && answer != STATES_GUESSED && !is_settled) search_from_cold(m);
  if (m->gave_up) return 0;
  if (m->cost == INFINITY) return m->is_paused && keep_draft(m);
  m->mu = 0;
  m->least_cost = m->cost;
  if (!is_warm && (!m->k || !m->first_cost)) m->first_cost = m->cost;
  /* This puts active constraints exactly on their bounds. */
  if (!m->is_paused && active_set(m, m->best, 3, 0)) keep(m);
  return 1;
}
