/* A plain model is one emulator. */

static int read_model(const double *features, double *y)
{
    read_emulator(emulators, features, y);
    return 1;
}
