/* From the columns that the kernels give to the outputs. A basis expands them, and each layer of an
 * aligned curve is then read at its own positions, by the cubic through the four nearest points of its shape. */

enum { FIRST_SHAPE, GRID_SIZE, FIRST_MOTION, MOTION_SIZE, FIRST_OUTPUT, OUTPUT_STEP, N_TARGETS, IS_ADDED, IS_LOGGED, LAYER_START, LAYER_SIZE };

static double expand(const Emulator *e, const double *columns, long k)
{
    if (e->rank == 0) return columns[k];
    double value = 0;
    for (long a = 0; a < e->rank; a++) value += (columns[a] - e->basis_centre[a]) * e->basis_matrix[k * e->rank + a];
    value += e->basis_offset[k];
    return e->basis_logged[k] ? exp(clip(value, -HUGE_VAL, LARGEST_LOG)) : value;
}

static void read_layer(const Emulator *e, const long *layer, const double *columns, double *y)
{
    double places[LARGEST_GRID] = {0}, shape[LARGEST_GRID] = {0};
    long size = layer[GRID_SIZE], cell = 0;
    const double *offset = e->layer_numbers + layer[LAYER_START], *floors = offset + 1, *at = floors + layer[MOTION_SIZE];
    for (long u = 0; u < size; u++) shape[u] = expand(e, columns, layer[FIRST_SHAPE] + u);
    for (long a = 0; a < layer[MOTION_SIZE]; a++) {
        double motion = clip(columns[layer[FIRST_MOTION] + a], floors[a], HUGE_VAL);
        for (long u = 0; u < size; u++) places[u] += motion * *at++;
    }
    for (long k = 0; k < layer[N_TARGETS]; k++) {
        double t = at[k], value = 0;
        while (cell < size - 2 && places[cell + 1] <= t) cell++;
        long first = cell < 1 ? 0 : cell > size - 3 ? size - 4 : cell - 1, count = 4;
        if (t < places[0] || t > places[size - 1]) first = cell, count = 2; /* a straight line goes on */
        for (long a = first; a < first + count; a++) {
            double term = shape[a];
            for (long b = first; b < first + count; b++)
                if (a != b) term *= (t - places[b]) / (places[a] - places[b]);
            value += term;
        }
        double *output = y + place_of(e, layer[FIRST_OUTPUT] + k * layer[OUTPUT_STEP]);
        if (layer[IS_ADDED]) value += *output;
        *output = layer[IS_LOGGED] ? exp(clip(value, -HUGE_VAL, LARGEST_LOG)) - *offset : value;
    }
}

static void read_emulator(const Emulator *e, const double *features, double *y)
{
    double columns[MOST_COLUMNS + 1] = {0};
    read_kernels(e, features, e->n_columns ? columns : y);
    for (long k = 0; k < e->n_plain; k++) y[place_of(e, e->plain_outputs[k])] = expand(e, columns, k);
    for (long c = 0; c < e->n_layers; c++) read_layer(e, e->layers + c * LAYER_SIZE, columns, y);
}
