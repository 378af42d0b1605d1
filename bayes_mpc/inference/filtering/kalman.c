/* kalman.py's `_run_in_numpy`, for LANES parameter vectors at once. Matrices are by columns. */

#define MEMORY (N + N * N + M)

/* P = F P F' + diag(variance), where only the F_ENTRIES listed in F_ROW and F_COLUMN are not 0. */
INLINE void spread_on(lanes P[N][N], const lanes *F, const lanes *variance) {
  lanes FP[N][N] = {0};
  FOR(e, F_ENTRIES) {
    lanes f = F[F_COLUMN[e] * N + F_ROW[e]];
    FOR(j, N) FP[F_ROW[e]][j] += f * P[F_COLUMN[e]][j];
  }
  FOR(i, N) FOR(j, i + 1) P[i][j] = i == j ? variance[i] : ALL(0);
  FOR(e, F_ENTRIES) {
    lanes f = F[F_COLUMN[e] * N + F_ROW[e]];
    FOR(j, F_ROW[e] + 1) P[F_ROW[e]][j] += f * FP[j][F_COLUMN[e]];
  }
  FOR(i, N) FOR(j, i) P[j][i] = P[i][j];
}

/* Output j's sample misses by `v`. Returns the variance that was expected of that. */
INLINE lanes correct(lanes *z, lanes P[N][N], lanes *gate, const lanes *H, int j, lanes v, lanes noise) {
  lanes PH[N] = {0}, S = {0}, HH = ALL(1e-100);
  FOR(e, H_ENTRIES) if (H_ROW[e] == j) {
    lanes h = H[H_COLUMN[e] * M + j];
    FOR(i, N) PH[i] += h * P[H_COLUMN[e]][i];
    HH += h * h;
  }
  FOR(i, N) S += H[i * M + j] * PH[i];
  lanes expected = S = larger(S, ALL(0)) + pick(noise > 0, noise, ALL(EXACT));
  lanes surprise = v * v / S, trust = *gate / larger(surprise, larger(*gate, ALL(GATE)));
  if (AT(*gate, 0) == 0) {
    lanes more = larger(v * v - GATE * S, ALL(0)) / HH;
    FOR(i, N) FOR(k, N) P[i][k] += more * H[i * M + j] * H[k * M + j] / HH;
    FOR(i, N) PH[i] += more * H[i * M + j];
    S += more * HH, trust = ALL(1);
  }
  lanes share = pick(noise > 0, trust, ALL(1)) / S;
  FOR(i, N) {
    lanes gain = share * PH[i];
    z[i] += gain * v;
    FOR(k, i + 1) P[k][i] = P[i][k] -= gain * PH[k];
  }
  *gate = larger(larger(smaller(4 * surprise, 16 * *gate), *gate / 4), ALL(GATE));
  return expected;
}

/* `known` has one row more than `outputs`: first the row before. `moments` may be null. */
void run(int count, int rows, int has_begun, double *memories, const double *qs,
         const double *outputs, const double *known, double *misses, double *variances,
         double *moments) {
  lanes F[N * N] = {0}, H[M * N] = {0};
  for (int first = 0; first < count; first += LANES) {
    int used = count - first < LANES ? count - first : LANES;
    lanes memory[MEMORY], q[Q + 1], w[W + 1], before[N], disturbance[N], h[M], noise[M];
    lanes *z = memory, (*P)[N] = (lanes(*)[N])(memory + N), *gates = memory + N + N * N;
    FOR(lane, LANES) {
      long own = first + (lane < used ? lane : 0);
      FOR(i, MEMORY) AT(memory[i], lane) = memories[own * MEMORY + i];
      FOR(i, Q) AT(q[i], lane) = qs[own * Q + i];
    }
    FOR(i, W) w[i] = ALL(known[i]);
    FOR(row, rows) {
      if (row || has_begun) {
        FOR(i, N) before[i] = z[i];
        motion(before, w, q, z, F, disturbance);
        spread_on(P, F, disturbance);
      }
      FOR(i, W) w[i] = ALL(known[(row + 1L) * W + i]);
      FOR(i, N) before[i] = z[i];
      sensing(before, w, q, h, H, noise);
      FOR(j, M) {
        lanes v = {0}, S = ALL(1);
        if (!isnan(outputs[row * M + j])) {
          v = outputs[row * M + j] - h[j];
          FOR(i, N) v -= H[i * M + j] * (z[i] - before[i]);
          if (WRAPS[j]) FOR(lane, LANES) v[lane] -= 2 * M_PI * rint(v[lane] / (2 * M_PI));
          S = correct(z, P, gates + j, H, j, v, noise[j]);
        }
        FOR(lane, used) {
          long at = ((long)(first + lane) * rows + row) * M + j;
          misses[at] = v[lane], variances[at] = S[lane];
        }
      }
      if (moments) FOR(lane, used) {
        double *out = moments + ((long)(first + lane) * rows + row) * (M + N + N * N);
        FOR(j, M) out[j] = AT(h[j], lane);
        FOR(i, N + N * N) out[M + i] = AT(memory[i], lane);
      }
    }
    FOR(lane, used) FOR(i, MEMORY) memories[(long)(first + lane) * MEMORY + i] = AT(memory[i], lane);
  }
}
