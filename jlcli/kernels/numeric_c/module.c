/* The bindings: check the arguments, release the GIL, run the loop for this CPU.
 * numeric_twin.py defines what each function computes. */
#include "basics.h"

typedef struct {
    const void *signs;           /* rounds x windows x window */
    const int32_t *permutations; /* (rounds - 1) x width, or NULL */
    const int32_t *picks;        /* the coordinates that are kept */
    ptrdiff_t rounds, width, window, kept;
    double scale;
} Rounds;

#include "kernel.h"

static int is_power_of_two(Py_ssize_t n) { return n > 0 && !(n & (n - 1)); }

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
    PyObject *rows, *signs, *permutations, *picks, *out;
    Rounds plan = {0};
    if (!PyArg_ParseTuple(args, "OnOOOdO", &rows, &plan.width, &signs, &permutations, &picks,
                          &plan.scale, &out))
        return NULL;
    Arguments arguments = {0};
    const Block x = take_dense(&arguments, rows);
    const Buffer factors = take(&arguments, signs, REALS, READ);
    const Py_ssize_t windows = plan.width > factors.cols ? 2 : 1;
    plan.signs = factors.data;
    plan.window = factors.cols;
    plan.rounds = factors.rows / windows;
    require(&arguments,
            is_power_of_two(plan.window) && plan.rounds > 0 && x.cols <= plan.width &&
                plan.window <= plan.width && plan.width < 2 * plan.window,
            "the signs do not fit the width");
    if (permutations != Py_None) {
        const Buffer orders = take_indices(&arguments, permutations, INT32S, plan.width);
        require(&arguments, orders.rows == plan.rounds - 1 && orders.cols == plan.width,
                "wrong shape");
        plan.permutations = orders.data;
    }
    const Buffer kept = take_indices(&arguments, picks, INT32S, plan.width);
    plan.picks = kept.data;
    plan.kept = kept.size;
    void *result = take_shaped(&arguments, out, REALS, WRITE, x.rows, plan.kept);
    int status = 0;
    RUN(status = LOOP(mix_rounds)(x, plan, result));
    return finish(&arguments, status);
}

static PyObject *hash_columns(PyObject *self, PyObject *args) {
    PyObject *rows, *edges, *out;
    unsigned long long key;
    if (!PyArg_ParseTuple(args, "OKOO", &rows, &key, &edges, &out)) return NULL;
    Arguments arguments = {0};
    const Block x = take_block(&arguments, rows);
    const Hashing map = take_hashing(&arguments, key, edges);
    if (arguments.failed) return finish(&arguments, 0);
    void *result = take_shaped(&arguments, out, REALS, WRITE, x.rows, map.edges[map.parts]);
    int status = 0;
    RUN(status = LOOP(hash_columns)(x, map, result));
    return finish(&arguments, status);
}

static PyObject *hash_rows(PyObject *self, PyObject *args) {
    PyObject *rows, *edges, *shift, *out;
    unsigned long long key, first_row;
    Py_ssize_t lane, lanes;
    if (!PyArg_ParseTuple(args, "OKOKOnnO", &rows, &key, &edges, &first_row, &shift, &lane, &lanes,
                          &out))
        return NULL;
    Arguments arguments = {0};
    const Block x = take_block(&arguments, rows);
    const Hashing map = take_hashing(&arguments, key, edges);
    require_lane(&arguments, lane, lanes);
    if (!require(&arguments, shift == Py_None || !x.indptr, "sparse rows cannot be shifted"))
        return finish(&arguments, 0);
    const void *centre = take_optional(&arguments, shift, REALS, READ, 1, x.cols);
    void *result = take_shaped(&arguments, out, REALS, WRITE, map.edges[map.parts], x.cols);
    int status = 0;
    RUN(status = LOOP(hash_rows)(x, map, first_row, centre, lane, lanes, result));
    return finish(&arguments, status);
}

static PyObject *pair_distances(PyObject *self, PyObject *args) {
    PyObject *left, *right, *first, *second, *out;
    if (!PyArg_ParseTuple(args, "OOOOO", &left, &right, &first, &second, &out)) return NULL;
    Arguments arguments = {0};
    const Block a = take_block(&arguments, left), b = take_block(&arguments, right);
    const Buffer i = take_indices(&arguments, first, INT64S, a.rows);
    const Buffer j = take_indices(&arguments, second, INT64S, b.rows);
    require(&arguments, a.cols == b.cols && !a.indptr == !b.indptr && i.size == j.size,
            "wrong shape");
    double *result = take_shaped(&arguments, out, DOUBLES, WRITE, 1, i.size);
    RUN(LOOP(pair_distances)(a, b, i.data, j.data, i.size, result));
    return finish(&arguments, 0);
}

DEFINE_MODULE(numeric, BINDING(hadamard), BINDING(mix_rounds), BINDING(hash_columns),
              BINDING(hash_rows), BINDING(pair_distances))
