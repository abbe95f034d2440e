/* The bindings: check the arguments, release the GIL, run the loop for this CPU.
 * reference.py defines what each function computes. */
#include "halves.h"

#include "../../trellis/c/trellis.h"

#include "types.h"

#include "integer_products.h"
#include "kernel.h"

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
    require(&arguments, rows.cols % QUAD == 0 && rows.cols <= WIDEST_ROW, "wrong shape");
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

static PyObject *make_leads(PyObject *self, PyObject *args) {
    PyObject *records, *layout, *steps, *axis, *panels, *sums;
    if (!PyArg_ParseTuple(args, "OOOOOO", &records, &layout, &steps, &axis, &panels, &sums))
        return NULL;
    Arguments arguments = {0};
    const Buffer in = take(&arguments, records, UINT8S, READ);
    const Trellis trellis = take_trellis(&arguments, layout, in.cols);
    const Buffer lead = take(&arguments, steps, FLOATS, READ);
    require(&arguments, lead.size <= trellis.width, "wrong shape");
    const double *along = take_shaped(&arguments, axis, DOUBLES, READ, 1, trellis.width);
    uint8_t *out = take_shaped(&arguments, panels, UINT8S, WRITE, round_up(in.rows, PANEL) / PANEL,
                               PANEL * round_up(lead.size, OCTET) / 2);
    double *totals = take_shaped(&arguments, sums, DOUBLES, WRITE, 4, in.rows);
    RUN(LOOP_FOR(float, make_leads)(in.data, in.rows, &trellis, lead.data, lead.size, along, out,
                                    totals));
    return finish(&arguments, 0);
}

static int rank_on_this_cpu(const LeadRows *rows, const LeadQueries *queries) {
#ifdef JL_X86
    if (active_path == AVX512 && !cpu_has_vnni()) return JOIN(rank_by_leads, float, avx2)(rows, queries);
#endif
    return LOOP_FOR(float, rank_by_leads)(rows, queries);
}

static PyObject *rank_by_leads(PyObject *self, PyObject *args) {
    PyObject *records, *panels, *row_terms, *layout, *allowed, *leads, *directions, *query_terms;
    PyObject *heap_scores, *heap_rows;
    if (!PyArg_ParseTuple(args, "(OOO)OO(OOO)OO", &records, &panels, &row_terms, &layout, &allowed,
                          &leads, &directions, &query_terms, &heap_scores, &heap_rows))
        return NULL;
    Arguments arguments = {0};
    const Buffer in = take(&arguments, records, UINT8S, READ);
    const Trellis trellis = take_trellis(&arguments, layout, in.cols);
    const Buffer z = take(&arguments, leads, INT8S, READ);
    require(&arguments, z.cols % OCTET == 0 && z.cols <= WIDEST, "wrong shape");
    const ptrdiff_t whole = round_up(in.rows, PANEL);
    LeadRows rows = {.trellis = &trellis, .records = in.data, .count = in.rows, .padded = z.cols};
    rows.panels = take_shaped(&arguments, panels, UINT8S, READ, whole / PANEL, PANEL * z.cols / 2);
    require(&arguments, (uintptr_t)rows.panels % QUAD == 0, "misaligned array");
    rows.offsets = take_shaped(&arguments, row_terms, DOUBLES, READ, 3, whole);
    rows.allowed = take_optional(&arguments, allowed, UINT8S, READ, 1, in.rows);

    const Buffer best = take(&arguments, heap_scores, DOUBLES, WRITE);
    require(&arguments, best.rows == z.rows && best.cols > 0, "wrong shape");
    LeadQueries queries = {.leads = z.data, .heap_scores = best.data, .size = z.rows, .count = best.cols};
    queries.heap_rows = take_shaped(&arguments, heap_rows, INT64S, WRITE, z.rows, best.cols);
    queries.directions = take_shaped(&arguments, directions, DOUBLES, READ, z.rows, trellis.width);
    queries.terms = take_shaped(&arguments, query_terms, DOUBLES, READ, z.rows, 6);
    if (arguments.failed) return finish(&arguments, 0);
    rows.scales = rows.offsets + whole;
    rows.lead_scales = rows.scales + whole;
    int status = 0;
    RUN(status = rank_on_this_cpu(&rows, &queries));
    return finish(&arguments, status);
}

DEFINE_MODULE(search, BINDING(shifted_products), BINDING(pair_sums),
              BINDING(unpack), BINDING(has_integer_products),
              BINDING(integer_products), BINDING(pair_products), BINDING(screen),
              BINDING(make_leads), BINDING(rank_by_leads))
