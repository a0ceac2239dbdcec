/* The inputs, and whether the error claim covers a point. */

enum { PLAIN, LOG_AXIS, PERIODIC, CATEGORY };
enum { KIND, IS_WHOLE, LOW, HIGH, LEAST, MOST, INPUT_SIZE };
enum { COVERED, NOT_COVERED, NO_VALUE };

static int is_valid(const double *input, double x)
{
    if (input[KIND] == CATEGORY) return x >= 0 && x <= input[HIGH] && x == floor(x);
    return isfinite(x) && (input[KIND] != LOG_AXIS || x > 0);
}

static double wrap(const double *input, double x)
{
    if (input[KIND] != PERIODIC || (x >= input[LOW] && x < input[HIGH])) return x;
    double period = input[HIGH] - input[LOW], rest = fmod(x - input[LOW], period);
    x = input[LOW] + (rest < 0 ? rest + period : rest);
    return x < input[HIGH] ? x : input[LOW];
}

/* Logarithms on log axes, a column for each label and, if smooth, a circle for a period. */
static void encode(const double *x, int smooth, double *features)
{
    for (int i = 0; i < N_INPUTS; i++) {
        const double *input = inputs + i * INPUT_SIZE;
        if (input[KIND] == CATEGORY) {
            for (int label = 0; label <= input[HIGH]; label++) *features++ = x[i] == label;
        } else if (input[KIND] == PERIODIC && smooth) {
            double angle = 6.283185307179586 * ((x[i] - input[LOW]) / (input[HIGH] - input[LOW]));
            *features++ = (1 + cos(angle)) / 2;
            *features++ = (1 + sin(angle)) / 2;
        } else {
            *features++ = input[KIND] == LOG_AXIS ? log(x[i]) : x[i];
        }
    }
}

static int is_allowed(const double *x)
{
    for (int i = 0; i < N_INPUTS; i++) {
        const double *input = inputs + i * INPUT_SIZE;
        if (x[i] < input[LEAST] || x[i] > input[MOST]) return 0;
        if (input[IS_WHOLE] != 0 && fabs(x[i] - round(x[i])) > WHOLE_SLACK) return 0;
    }
    for (int row = 0; row < N_CONSTRAINTS; row++) {
        double total = 0;
        for (int i = 0; i < N_INPUTS; i++) total += constraints[row * (N_INPUTS + 1) + i] * x[i];
        if (total > constraints[row * (N_INPUTS + 1) + N_INPUTS]) return 0;
    }
    return 1;
}

/* A cloud is a square matrix that takes smooth features to its coordinates, and then its points. */
static const double *enter(const double *cloud, const double *smooth, double *spot)
{
    for (int k = 0; k < N_SMOOTH; k++) {
        spot[k] = 0;
        for (int i = 0; i < N_SMOOTH; i++) spot[k] += smooth[i] * cloud[i * N_SMOOTH + k];
    }
    return cloud + N_SMOOTH * N_SMOOTH;
}

/* Find the three nearest points, and return the squared distance to the first. */
static double find_nearest(const double *cloud, long size, const double *smooth, long *nearest)
{
    double spot[N_SMOOTH], least[3] = {HUGE_VAL, HUGE_VAL, HUGE_VAL};
    const double *points = enter(cloud, smooth, spot);
    nearest[0] = 0, nearest[1] = nearest[2] = size;
    for (long i = 0; i < size; i++) {
        double squared = squared_distance(spot, points + i * N_SMOOTH, N_SMOOTH);
        for (int rank = 2; rank >= 0 && squared < least[rank]; rank--) {
            if (rank < 2) least[rank + 1] = least[rank], nearest[rank + 1] = nearest[rank];
            least[rank] = squared, nearest[rank] = i;
        }
    }
    return least[0];
}

static int is_like_the_queries(const double *smooth)
{
    double spot[N_SMOOTH];
    const double *points = enter(queries, smooth, spot);
    for (long i = 0; i < N_QUERIES; i++)
        if (squared_distance(spot, points + i * N_SMOOTH, N_SMOOTH) <= 1) return 1;
    return 0;
}

/* The nearest run must have failed, and another near it: a lone crash marks no region. */
static int is_in_failed_region(const double *smooth)
{
    long nearest[3];
    double squared = find_nearest(runs, N_RUNS, smooth, nearest);
    return nearest[0] < N_FAILED && (nearest[1] < N_FAILED || nearest[2] < N_FAILED || squared < SAME_RUN * SAME_RUN);
}

/* An output is undefined where it is at the nearest node. */
static void blank_undefined(const double *smooth, double *y)
{
    long nearest[3];
    find_nearest(partial_nodes, N_PARTIAL_NODES, smooth, nearest);
    for (long k = 0; k < N_VALUES; k++)
        if (undefined[nearest[0] * N_VALUES + k]) y[position(k)] = NAN;
}

static int predict(const double *given, double *y)
{
    double x[N_INPUTS], features[N_SMOOTH] = {0};
    int has_value = 1;
    for (int i = 0; i < N_INPUTS; i++) {
        has_value &= is_valid(inputs + i * INPUT_SIZE, given[i]);
        x[i] = wrap(inputs + i * INPUT_SIZE, given[i]);
    }
    if (has_value) encode(x, N_FEATURES == N_SMOOTH, features);
    if (!has_value || !read_model(features, y)) {
        for (long k = 0; k < N_VALUES; k++) y[k] = NAN;
        return NO_VALUE;
    }
    if (N_FEATURES != N_SMOOTH) encode(x, 1, features);
    if (N_PARTIAL_NODES > 0) blank_undefined(features, y);
    if (!is_allowed(x) || (N_QUERIES > 0 && !is_like_the_queries(features))) return NOT_COVERED;
    return N_FAILED > 0 && is_in_failed_region(features) ? NOT_COVERED : COVERED;
}
