/* A chain of levels, from the cheapest. The emulators of the first give its outputs. Those of a later one give
 * the difference in T(fine) = trend(T(coarse)) + difference, where T is the logarithm or nothing. */

typedef struct {
    long first_emulator, end_emulator;

    /* The link to the level before. An output is logged if its floor is positive. */
    long degree, n_further;
    const long *further; /* the coarse outputs that are further inputs of the difference */
    const double *floors, *centres, *scales, *coefficients;
} Level;

static const Level levels[] = LEVELS;

static double transformed(const Level *level, long k, double value)
{
    return level->floors[k] > 0 ? log(clip(value, level->floors[k], HUGE_VAL)) : value;
}

/* A transformed coarse output, on a scale from about -1 to 1. */
static double scaled(const Level *level, long k, double value)
{
    return (value - level->centres[k]) / level->scales[k];
}

static double trend(const Level *level, long k, double coarse)
{
    double total = transformed(level, k, coarse), u = scaled(level, k, total), power = 1;
    for (long p = 0; p < level->degree; p++) {
        power *= u;
        total += level->coefficients[p * N_VALUES + k] * power;
    }
    return total;
}

/* The point has its unit coordinates and any further inputs. Each emulator adds those that it holds. */
static void read_emulators(const Level *level, double *point, double *y)
{
    for (long m = level->first_emulator; m < level->end_emulator; m++) {
        const Emulator *e = emulators + m;
        for (long k = 0; k < e->n_held; k++) point[e->n_dims - e->n_held + k] = e->held[k];
        read_emulator(e, point, y);
    }
}

/* Replace the outputs of the level before, in y, by those of this one. */
static void refine(const Level *level, double *point, double *y)
{
    double trends[N_VALUES];
    for (long i = 0; i < level->n_further; i++) {
        long k = level->further[i];
        point[N_UNIT + i] = (scaled(level, k, transformed(level, k, y[position(k)])) + 1) / 2;
    }
    for (long k = 0; k < N_VALUES; k++) trends[k] = trend(level, k, y[position(k)]);
    read_emulators(level, point, y);
    for (long k = 0; k < N_VALUES; k++) {
        double total = y[position(k)] + trends[k];
        y[position(k)] = level->floors[k] > 0 ? exp(clip(total, -HUGE_VAL, LARGEST_LOG)) : total;
    }
}

static int read_model(const double *features, double *y)
{
    double point[MOST_DIMS] = {0};
    to_unit(unit_frame, N_UNIT, features, point);
    read_emulators(levels, point, y);
    for (long l = 1; l < N_LEVELS; l++) refine(levels + l, point, y);
    return 1;
}
