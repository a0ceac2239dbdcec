/* A model average of kernel interpolants. A summand gives some outputs of one piece of the domain, or a
 * classifier's latent function, as a link of the sum of its terms. Their numbers are in one array. */

enum { GAUSSIAN, MATERN52, MATERN32, CUBIC, MATERN72 };
enum { LINEAR, EXPONENTIAL, BOX_COX };
enum { PIECE, FIRST_TERM, END_TERM, N_LINKS, LINKS, SUMMAND_SIZE };
enum { PROFILE, N_RAMPS, WARP_SIZE, N_ENTRIES, N_SHARES, N_NODES, N_COORDINATES, START, N_TREND, COEFFICIENTS, TERM_SIZE };

static double profile(long kind, double squared)
{
    if (kind == CUBIC) return squared * sqrt(squared);
    double reach = kind == GAUSSIAN ? squared / 2 : sqrt((kind == MATERN72 ? 7 : kind == MATERN52 ? 5 : 3) * squared);
    if (!(reach < FADED)) return 0;
    if (kind == MATERN72) return (1 + reach * (1 + reach * (0.4 + reach / 15))) * exp(-reach);
    return (kind == GAUSSIAN ? 1 : kind == MATERN52 ? 1 + reach * (1 + reach / 3) : 1 + reach) * exp(-reach);
}

static double warp(double u, const double *w, long size)
{
    double inside = size == 1 ? clip(u, -0.5, 1.5) : clip(u, 0, 1);
    if (size == 1) return expm1(w[0] * (inside - 0.5)) / w[0] + (u - inside);
    double rise = expm1(w[1] * (log1p(w[2] * inside) / w[0]));
    return rise / w[3] + w[1] * (1 + rise) / w[3] * w[2] / w[0] / (1 + w[2] * inside) * (u - inside);
}

/* A link is an output's column, the kind of link, a factor, a shift, and two limits. */
static double apply_link(double latent, const double *link, double power)
{
    if (link[1] == EXPONENTIAL) return clip(exp(latent * link[2] + link[3]), link[4], link[5]);
    if (link[1] == LINEAR) return clip((latent + link[3]) * link[2], link[4], link[5]);
    double steps = latent * link[2], inside = clip(steps, link[4], link[5]);
    double base = clip(power * inside, 1e-15 - 1, HUGE_VAL), ratio = exp(log1p(base) / power);
    return link[3] * (ratio + ratio / (1 + base) * (steps - inside));
}

static void add_term(const Emulator *e, const long *term, const double *unit, long n_outputs, double *latent)
{
    const double *at = e->numbers + term[START], *row = e->numbers + term[COEFFICIENTS];
    double scale = *at++, blend = 1, basis[1 + 2 * MOST_DIMS] = {1}, z[MOST_COORDINATES] = {0};
    long size = term[N_COORDINATES], n_rows = term[N_NODES] + term[N_TREND];
    for (long i = 0; i < term[N_RAMPS]; i++, at += 3) {
        double across = clip((unit[(int)at[0]] - at[1]) * at[2], 0, 1);
        blend *= across * across * (3 - 2 * across);
    }
    if (blend == 0) return;
    for (long k = 0; k < e->n_dims; k++, at += term[WARP_SIZE]) {
        basis[1 + k] = unit[k] - 0.5;
        basis[1 + e->n_dims + k] = warp(unit[k], at, term[WARP_SIZE]);
    }
    for (long i = 0; i < term[N_ENTRIES]; i++, at += 4) z[(int)at[0]] += at[3] * basis[(int)at[1]] * basis[(int)at[2]];
    const double *shares = at, *node = at + term[N_SHARES];
    for (long i = 0; i < term[N_NODES]; i++, node++, row++) {
        double weight = 1, squared = 0;
        for (long k = 0; k < size; k++) {
            double step = z[k] - node[k * term[N_NODES]];
            if (term[N_SHARES]) weight *= 1 - shares[k] + shares[k] * profile(term[PROFILE], step * step);
            squared += step * step;
        }
        if (!term[N_SHARES]) weight = profile(term[PROFILE], squared);
        weight *= scale * blend;
        for (long k = 0; k < n_outputs; k++) latent[k] += weight * row[k * n_rows];
    }
    for (long i = 0; i < term[N_TREND]; i++, row++)
        for (long k = 0; k < n_outputs; k++) latent[k] += blend * basis[i] * row[k * n_rows];
}

static void add_summand(const Emulator *e, const long *summand, const double *unit, double *out)
{
    const double *head = e->numbers + summand[LINKS], *link = head + 2;
    double latent[MOST_LINKS] = {0};
    for (long t = summand[FIRST_TERM]; t < summand[END_TERM]; t++) add_term(e, e->terms + t * TERM_SIZE, unit, summand[N_LINKS], latent);
    for (long k = 0; k < summand[N_LINKS]; k++, link += 6) {
        double value = apply_link(latent[k], link, head[1]);
        double *so_far = out + (summand[PIECE] < 0 || e->n_columns ? (long)link[0] : place_of(e, (long)link[0]));
        *so_far = head[0] == 1 ? value : *so_far + head[0] * (value - *so_far);
    }
}

/* The piece whose classifier is highest, unless the point is a node on the wrong side. */
static long piece_at(const Emulator *e, const double *unit)
{
    double heights[MOST_BORDERS + 2] = {0};
    long piece = 0;
    for (long m = 0; m < e->n_borders; m++) add_summand(e, e->summands + m * SUMMAND_SIZE, unit, heights);
    for (long m = 1; m < e->n_borders + (e->n_borders == 1); m++)
        if (heights[m] > heights[piece]) piece = m;
    for (long i = 0; i < e->n_misclassified; i++) {
        const double *node = e->misclassified + i * (e->n_dims + 1);
        if (squared_distance(unit, node, e->n_dims) < SAME_POINT * SAME_POINT) piece = (long)node[e->n_dims];
    }
    return piece;
}

/* For each unit coordinate, a frame has a feature's column, an origin and a width. */
static void to_unit(const double *frame, long size, const double *features, double *unit)
{
    for (long k = 0; k < size; k++, frame += 3) unit[k] = (features[(int)frame[0]] - frame[1]) / frame[2];
}

static void read_kernels(const Emulator *e, const double *features, double *y)
{
    double unit[MOST_DIMS] = {0};
    to_unit(e->numbers, e->n_dims, features, unit);
    long piece = MOST_BORDERS ? piece_at(e, unit) : 0; /* a macro lets the compiler drop the call, and inline the rest */
    for (long m = e->n_borders; m < e->n_summands; m++)
        if (e->summands[m * SUMMAND_SIZE + PIECE] == piece) add_summand(e, e->summands + m * SUMMAND_SIZE, unit, y);
}
