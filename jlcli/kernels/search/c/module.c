/* The bindings: check the arguments, release the GIL, run the loop for this CPU.
 * reference.py defines what each function computes. */
#include "halves.h"

#define SAFE_SQUARE 1e200

/* What `shifted_products` does to each row. */
typedef struct {
    const double *centre;
    int to_unit;
} Shift;

/* One line of the table that `screen` takes for its rows. */
typedef struct {
    double offset, slack, scale, error;
} RowTerms;

/* The queries of `screen`. Each has a max-heap of the `count` smallest upper ends so far. */
typedef struct {
    const double *lengths, *slacks;
    double *heaps;
    ptrdiff_t size, count;
} Queries;

#include "integer_products.h"
#include "kernel.h"

static PyObject *offset_sums(PyObject *self, PyObject *args) {
    PyObject *rows, *out;
    if (!PyArg_ParseTuple(args, "OO", &rows, &out)) return NULL;
    Arguments arguments = {0};
    const Block x = take_dense(&arguments, rows);
    double *sums = take_shaped(&arguments, out, DOUBLES, WRITE, 1, x.cols);
    RUN(LOOP(offset_sums)(x, sums));
    return finish(&arguments, 0);
}

static PyObject *shifted_products(PyObject *self, PyObject *args) {
    PyObject *rows, *centre, *directions, *values, *squares, *products;
    Shift shift;
    if (!PyArg_ParseTuple(args, "OpOOOOO", &rows, &shift.to_unit, &centre, &directions, &values,
                          &squares, &products))
        return NULL;
    Arguments arguments = {0};
    const Block x = take_dense(&arguments, rows);
    shift.centre = take_shaped(&arguments, centre, DOUBLES, READ, 1, x.cols);
    const Buffer z = take(&arguments, directions, FLOATS, READ);
    require(&arguments, z.cols == x.cols, "wrong shape");
    float *lines = take_optional(&arguments, values, FLOATS, WRITE, x.rows, x.cols);
    float *sums = take_shaped(&arguments, squares, FLOATS, WRITE, 1, x.rows);
    float *out = take_shaped(&arguments, products, FLOATS, WRITE, x.rows, z.rows);
    int status = 0;
    RUN(status = LOOP(shifted_products)(x, shift, z.data, z.rows, lines, sums, out));
    return finish(&arguments, status);
}

static PyObject *pair_sums(PyObject *self, PyObject *args) {
    PyObject *left, *right, *first, *second, *out;
    int of_products;
    if (!PyArg_ParseTuple(args, "OOOOpO", &left, &right, &first, &second, &of_products, &out))
        return NULL;
    Arguments arguments = {0};
    const Block a = take_block(&arguments, left), b = take_block(&arguments, right);
    const Buffer i = take_indices(&arguments, first, INT64S, a.rows);
    const Buffer j = take_indices(&arguments, second, INT64S, b.rows);
    require(&arguments, a.cols == b.cols && !a.indptr == !b.indptr && i.size == j.size, "wrong shape");
    double *sums = take_shaped(&arguments, out, DOUBLES, WRITE, 1, i.size);
    int status = 0;
    RUN(status = LOOP(pair_sums)(a, b, i.data, j.data, i.size, of_products, sums));
    return finish(&arguments, status);
}

static PyObject *unpack(PyObject *self, PyObject *args) {
    PyObject *records, *codes, *squares;
    Py_ssize_t dim;
    int bits;
    if (!PyArg_ParseTuple(args, "OniOO", &records, &dim, &bits, &codes, &squares)) return NULL;
    Arguments arguments = {0};
    const Buffer in = take(&arguments, records, UINT8S, READ);
    if (!require(&arguments, 1 <= bits && bits <= 8 && 1 <= dim && dim <= INT32_MAX, "out of range"))
        return finish(&arguments, 0);
    /* The two floats that end a record let the loop read eight bytes from any of its codes. */
    require(&arguments, in.cols == (dim * bits + 7) / 8 + 8, "wrong shape");
    uint8_t *out = take_shaped(&arguments, codes, UINT8S, WRITE, in.rows, round_up(dim, 8));
    double *sums = take_shaped(&arguments, squares, DOUBLES, WRITE, 1, in.rows);
    RUN(LOOP_FOR(double, unpack)(in.data, in.rows, in.cols, dim, bits, out, sums));
    return finish(&arguments, 0);
}

static PyObject *has_integer_products(PyObject *self, PyObject *unused) {
    return PyBool_FromLong(active_path == AVX512 && cpu_has_vnni());
}

static PyObject *integer_products(PyObject *self, PyObject *args) {
    PyObject *codes, *panels, *offsets, *steps, *out;
    if (!PyArg_ParseTuple(args, "OOOOO", &codes, &panels, &offsets, &steps, &out)) return NULL;
    Arguments arguments = {0};
    require(&arguments, cpu_has_vnni(), "the CPU must have AVX-512 VNNI");
    const Buffer rows = take(&arguments, codes, UINT8S, READ);
    require(&arguments, rows.cols % GROUP == 0 && rows.cols <= WIDEST_ROW, "wrong shape");
    const Buffer shifts = take(&arguments, offsets, FLOATS, READ);
    const Py_ssize_t queries = shifts.size;
    const int8_t *packed = take_shaped(&arguments, panels, INT8S, READ,
                                       round_up(queries, PANEL) / PANEL, PANEL * rows.cols);
    const float *factors = take_shaped(&arguments, steps, FLOATS, READ, 1, queries);
    float *products = take_shaped(&arguments, out, FLOATS, WRITE, rows.rows, queries);
    int status = 0;
    RUN(status = multiply_bytes(rows.data, rows.rows, rows.cols, packed, queries, shifts.data,
                                factors, products));
    return finish(&arguments, status);
}

static PyObject *pair_products(PyObject *self, PyObject *args) {
    PyObject *codes, *vectors, *first, *second, *out;
    double middle;
    if (!PyArg_ParseTuple(args, "OdOOOO", &codes, &middle, &vectors, &first, &second, &out))
        return NULL;
    Arguments arguments = {0};
    const Buffer rows = take(&arguments, codes, UINT8S, READ);
    const Buffer z = take(&arguments, vectors, DOUBLES, READ);
    const Buffer i = take_indices(&arguments, first, INT64S, rows.rows);
    const Buffer j = take_indices(&arguments, second, INT64S, z.rows);
    require(&arguments, z.cols <= rows.cols && i.size == j.size, "wrong shape");
    double *products = take_shaped(&arguments, out, DOUBLES, WRITE, 1, i.size);
    RUN(LOOP_FOR(double, pair_products)(rows.data, rows.cols, middle, z.data, z.cols, i.data,
                                        j.data, i.size, products));
    return finish(&arguments, 0);
}

static PyObject *screen(PyObject *self, PyObject *args) {
    PyObject *products, *terms, *lengths, *slacks, *heaps, *places;
    if (!PyArg_ParseTuple(args, "OOOOOO", &products, &terms, &lengths, &slacks, &heaps, &places))
        return NULL;
    Arguments arguments = {0};
    const Buffer tile = take(&arguments, products, FLOATS, READ);
    const RowTerms *rows = take_shaped(&arguments, terms, DOUBLES, READ, tile.rows, 4);
    Queries queries = {.size = tile.cols};
    queries.lengths = take_shaped(&arguments, lengths, DOUBLES, READ, 1, tile.cols);
    queries.slacks = take_shaped(&arguments, slacks, DOUBLES, READ, 1, tile.cols);
    const Buffer best = take(&arguments, heaps, DOUBLES, WRITE);
    require(&arguments, best.rows == tile.cols && best.cols > 0, "wrong shape");
    queries.heaps = best.data;
    queries.count = best.cols;
    int64_t *passed = take_shaped(&arguments, places, INT64S, WRITE, 1, tile.size);
    ptrdiff_t found = 0;
    RUN(found = LOOP_FOR(double, screen)(tile.data, rows, tile.rows, queries, passed));
    PyObject *done = finish(&arguments, found < 0);
    if (!done) return NULL;
    Py_DECREF(done);
    return PyLong_FromSsize_t(found);
}

DEFINE_MODULE(search, BINDING(offset_sums), BINDING(shifted_products), BINDING(pair_sums),
              BINDING(unpack), BINDING(has_integer_products),
              BINDING(integer_products), BINDING(pair_products), BINDING(screen))
