/* An emulator is a Gaussian process, with any basis and aligned curves around it. A plain model has one,
 * and a model with coarse runs, gradients or related runs may have several. */

typedef struct {
    /* The kernels. */
    long n_dims, n_summands, n_borders, n_misclassified;
    const long *summands, *terms;
    const double *misclassified, *numbers;

    /* From their columns to the outputs. Without columns, the kernels give the outputs themselves. */
    long n_columns, n_plain, n_layers, rank;
    const long *plain_outputs, *layers;
    const double *layer_numbers, *basis_centre, *basis_matrix, *basis_offset;
    const char *basis_logged;

    /* Which of the model's outputs it gives, and the values of its last inputs, which only related runs vary. */
    long n_held;
    const long *outputs;
    const double *held;
} Emulator;

static const Emulator emulators[] = EMULATORS;

/* Where an emulator's own output goes in y. */
static long place_of(const Emulator *e, long k)
{
    return position(e->outputs[k]);
}
