static double clip(double value, double least, double most)
{
    return value < least ? least : value > most ? most : value;
}

static double squared_distance(const double *a, const double *b, long size)
{
    double total = 0;
    for (long k = 0; k < size; k++) total += (a[k] - b[k]) * (a[k] - b[k]);
    return total;
}

/* Where a value goes in y. A model has the imaginary parts after all of the real ones. */
static long position(long k)
{
    return N_VALUES == N_OUTPUTS ? k : k < N_OUTPUTS ? 2 * k : 2 * (k - N_OUTPUTS) + 1;
}
