/* `residuals` at every point with every theta, LANES pairs at a time. */

void run(int theta_count, int point_count, const double *points, const double *thetas,
         double *values) {
  long count = (long)theta_count * point_count, t = 0, p = 0;
  for (long first = 0; first < count; first += LANES) {
    int used = count - first < LANES ? count - first : LANES;
    lanes point[POINT + 1], theta[THETA + 1], value[VALUES];
    FOR(lane, LANES) {
      FOR(i, POINT) AT(point[i], lane) = points[p * POINT + i];
      FOR(i, THETA) AT(theta[i], lane) = thetas[t * THETA + i];
      if (first + lane + 1 < count && ++p == point_count) p = 0, t++;
    }
    residuals(point, theta, value);
    FOR(lane, used) FOR(i, VALUES) values[(first + lane) * VALUES + i] = AT(value[i], lane);
  }
}
