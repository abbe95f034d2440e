/* The bindings: check the arguments, release the GIL, run the loop for this CPU.
 * reference.py defines what each function computes. */
#include "basics.h"

#include "halves.h"
#include "packing.h"
#include "types.h"

#include "kernel.h"

/* With a smaller step, a coordinate counted in steps might not fit an int32. */
#define SMALLEST_STEP 1e-4

static int is_power_of_two(Py_ssize_t n) { return n > 0 && !(n & (n - 1)); }

/* Rows of REALS or of HALVES. */
static Input take_input(Arguments *arguments, PyObject *object) {
    const int halves = holds(arguments, object, HALVES);
    const Buffer buffer = take(arguments, object, halves ? HALVES : REALS, READ);
    const Py_ssize_t item_size = halves ? 2 : arguments->real_size;
    return (Input){
        .values = buffer.data,
        .rows = buffer.rows,
        .cols = buffer.cols,
        .row_bytes = buffer.cols * item_size,
        .halves = halves,
    };
}

static Rounds take_rounds(Arguments *arguments, PyObject *object) {
    Rounds plan = {0};
    PyObject *signs, *permutations, *picks;
    if (!require(arguments, PyTuple_Check(object), "the rounds must be a tuple")) return plan;
    if (!PyArg_ParseTuple(object, "nOOOd", &plan.width, &signs, &permutations, &picks, &plan.scale)) {
        arguments->failed = 1;
        return plan;
    }
    const Buffer factors = take(arguments, signs, REALS, READ);
    plan.signs = factors.data;
    plan.window = factors.cols;
    plan.windows = plan.width > plan.window ? 2 : 1;
    plan.rounds = factors.rows / plan.windows;
    const int windows_cover = plan.window <= plan.width && plan.width < 2 * plan.window;
    require(arguments, is_power_of_two(plan.window) && windows_cover && plan.rounds > 0,
            "the signs do not fit the width");
    if (permutations != Py_None) {
        const Buffer orders = take_indices(arguments, permutations, INT32S, plan.width);
        require(arguments, orders.rows == plan.rounds - 1 && orders.cols == plan.width, "wrong shape");
        plan.permutations = orders.data;
    }
    const Buffer kept = take_indices(arguments, picks, INT32S, plan.width);
    plan.picks = kept.data;
    plan.kept = kept.size;
    return plan;
}

/* Rounds that keep all `dim` coordinates. None gives zeros. */
static Rounds take_rotation(Arguments *arguments, PyObject *object, Py_ssize_t dim) {
    if (object == Py_None) return (Rounds){0};
    const Rounds plan = take_rounds(arguments, object);
    require(arguments, plan.width == dim && plan.kept == dim, "the rounds do not fit the rows");
    return plan;
}

static Grid take_grid(Arguments *arguments, Py_ssize_t dim, int bits) {
    require(arguments, 1 <= dim && dim <= INT32_MAX, "wrong shape");
    if (!require(arguments, 1 <= bits && bits <= 8, "bits out of range")) return (Grid){0};
    return (Grid){.dim = dim, .bits = bits, .record_bytes = packed_bytes(dim, bits) + TRAILER_BYTES};
}

static PyObject *hadamard(PyObject *self, PyObject *args) {
    PyObject *rows, *signs, *out;
    if (!PyArg_ParseTuple(args, "OOO", &rows, &signs, &out)) return NULL;
    Arguments arguments = {0};
    const Block x = take_dense(&arguments, rows);
    require(&arguments, is_power_of_two(x.cols), "the width must be a power of two");
    const void *factors = take_shaped(&arguments, signs, REALS, READ, 1, x.cols);
    void *result = take_shaped(&arguments, out, REALS, WRITE, x.rows, x.cols);
    RUN(LOOP(hadamard)(x, factors, result));
    return finish(&arguments, 0);
}

static PyObject *mix_rounds(PyObject *self, PyObject *args) {
    PyObject *rows, *rounds, *out, *squares = Py_None;
    if (!PyArg_ParseTuple(args, "OOO|O", &rows, &rounds, &out, &squares)) return NULL;
    Arguments arguments = {0};
    Input x = take_input(&arguments, rows);
    x.squares = take_optional(&arguments, squares, DOUBLES, WRITE, 1, x.rows);
    const Rounds plan = take_rounds(&arguments, rounds);
    require(&arguments, x.cols <= plan.width, "the rounds do not fit the rows");
    void *result = take_shaped(&arguments, out, REALS, WRITE, x.rows, plan.kept);
    int status = 0;
    RUN(status = LOOP(mix_rounds)(x, plan, result));
    return finish(&arguments, status);
}

static PyObject *unmix_rounds(PyObject *self, PyObject *args) {
    PyObject *rows, *rounds, *out;
    if (!PyArg_ParseTuple(args, "OOO", &rows, &rounds, &out)) return NULL;
    Arguments arguments = {0};
    const Block y = take_dense(&arguments, rows);
    const Rounds plan = take_rounds(&arguments, rounds);
    require(&arguments, y.cols == plan.kept, "the rounds do not fit the rows");
    void *result = take_shaped(&arguments, out, REALS, WRITE, y.rows, plan.width);
    int status = 0;
    RUN(status = LOOP(unmix_rounds)(y, plan, result));
    return finish(&arguments, status);
}

static PyObject *quantize(PyObject *self, PyObject *args) {
    PyObject *rows, *centre, *rounds, *records, *cosines;
    int bits;
    double step;
    if (!PyArg_ParseTuple(args, "OOOidOO", &rows, &centre, &rounds, &bits, &step, &records, &cosines))
        return NULL;
    Arguments arguments = {0};
    Input x = take_input(&arguments, rows);
    x.centre = take_shaped(&arguments, centre, REALS, READ, 1, x.cols);
    const Rounds plan = take_rotation(&arguments, rounds, x.cols);
    Grid grid = take_grid(&arguments, x.cols, bits);
    require(&arguments, step >= SMALLEST_STEP && isfinite(step), "step out of range");
    grid.step = step;
    uint8_t *codes = take_shaped(&arguments, records, UINT8S, WRITE, x.rows, grid.record_bytes);
    double *fits = take_shaped(&arguments, cosines, DOUBLES, WRITE, 1, x.rows);
    int status = 0;
    if (rounds == Py_None) RUN(status = LOOP(quantize_rows)(x, grid, codes, fits));
    else RUN(status = LOOP(mix_and_quantize)(x, plan, grid, codes, fits));
    return finish(&arguments, status);
}

static PyObject *restore(PyObject *self, PyObject *args) {
    PyObject *records, *centre, *rounds, *out;
    int bits;
    if (!PyArg_ParseTuple(args, "OOOiO", &records, &centre, &rounds, &bits, &out)) return NULL;
    Arguments arguments = {0};
    const Buffer points = take(&arguments, out, REALS, WRITE);
    const void *shift = take_shaped(&arguments, centre, REALS, READ, 1, points.cols);
    const Rounds plan = take_rotation(&arguments, rounds, points.cols);
    const Grid grid = take_grid(&arguments, points.cols, bits);
    const uint8_t *codes =
        take_shaped(&arguments, records, UINT8S, READ, points.rows, grid.record_bytes);
    int status = 0;
    if (rounds == Py_None) RUN(LOOP(restore_rows)(codes, points.rows, grid, shift, points.data));
    else RUN(status = LOOP(restore_and_unmix)(codes, points.rows, grid, plan, shift, points.data));
    return finish(&arguments, status);
}

DEFINE_MODULE(rotation, BINDING(hadamard), BINDING(mix_rounds), BINDING(unmix_rounds),
              BINDING(quantize), BINDING(restore))
