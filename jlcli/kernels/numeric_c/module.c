/* The bindings: check the arguments, release the GIL, run the loop for this CPU.
 * twins.py defines what each function computes. */
#define PY_SSIZE_T_CLEAN
#include "arguments.h"

static const struct {
    const char *name;
    const Loops *floats, *doubles;
} PATHS[] = {
    {"portable", &portable_float, &portable_double},
#ifdef JL_X86
    {"avx2", &avx2_float, &avx2_double},
    {"avx512", &avx512_float, &avx512_double},
#endif
};

static int usable_paths(void) {
#ifdef JL_X86
    if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma")) return 1;
    return __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
                   __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512bw")
               ? 3
               : 2;
#else
    return 1;
#endif
}

static int active_path;

#define RUN(statement)                                                             \
    do {                                                                           \
        if (arguments.failed) break;                                               \
        const Loops *loops = arguments.real_size == 4 ? PATHS[active_path].floats  \
                                                      : PATHS[active_path].doubles; \
        Py_BEGIN_ALLOW_THREADS statement;                                          \
        Py_END_ALLOW_THREADS                                                       \
    } while (0)

static int is_power_of_two(Py_ssize_t n) { return n > 0 && !(n & (n - 1)); }

static PyObject *paths(PyObject *self, PyObject *unused) {
    const int count = usable_paths();
    return Py_BuildValue(count == 1 ? "(s)" : count == 2 ? "(ss)" : "(sss)", PATHS[0].name,
                         PATHS[count > 1].name, PATHS[count - 1].name);
}

static PyObject *use_path(PyObject *self, PyObject *args) {
    const char *name;
    if (!PyArg_ParseTuple(args, "s", &name)) return NULL;
    for (int path = 0; path < usable_paths(); path++)
        if (!strcmp(name, PATHS[path].name)) {
            active_path = path;
            Py_RETURN_NONE;
        }
    return PyErr_Format(PyExc_ValueError, "this CPU has no %s path", name);
}

static PyObject *hadamard(PyObject *self, PyObject *args) {
    PyObject *rows, *signs, *out;
    if (!PyArg_ParseTuple(args, "OOO", &rows, &signs, &out)) return NULL;
    Arguments arguments = {0};
    const Block x = take_dense(&arguments, rows);
    require(&arguments, is_power_of_two(x.cols), "the width must be a power of two");
    const void *factors = take_shaped(&arguments, signs, REALS, 0, 1, x.cols);
    void *result = take_shaped(&arguments, out, REALS, PyBUF_WRITABLE, x.rows, x.cols);
    RUN(loops->hadamard(x, factors, result));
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
    const Buffer factors = take(&arguments, signs, REALS, 0);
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
    void *result = take_shaped(&arguments, out, REALS, PyBUF_WRITABLE, x.rows, plan.kept);
    int status = 0;
    RUN(status = loops->mix_rounds(x, plan, result));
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
    void *result = take_shaped(&arguments, out, REALS, PyBUF_WRITABLE, x.rows, map.edges[map.parts]);
    int status = 0;
    RUN(status = loops->hash_columns(x, map, result));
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
    require(&arguments, 0 <= lane && lane < lanes && lanes <= INT32_MAX, "lane out of range");
    if (!require(&arguments, shift == Py_None || !x.indptr, "sparse rows cannot be shifted"))
        return finish(&arguments, 0);
    const void *centre = shift == Py_None ? NULL : take_shaped(&arguments, shift, REALS, 0, 1, x.cols);
    void *result = take_shaped(&arguments, out, REALS, PyBUF_WRITABLE, map.edges[map.parts], x.cols);
    int status = 0;
    RUN(status = loops->hash_rows(x, map, first_row, centre, lane, lanes, result));
    return finish(&arguments, status);
}

static PyObject *fused_product(PyObject *self, PyObject *args) {
    PyObject *rows, *shift, *vectors, *inner, *outer;
    if (!PyArg_ParseTuple(args, "OOOOO", &rows, &shift, &vectors, &inner, &outer)) return NULL;
    Arguments arguments = {0};
    const Block x = take_dense(&arguments, rows);
    const void *centre = take_shaped(&arguments, shift, REALS, 0, 1, x.cols);
    const Buffer z = take(&arguments, vectors, REALS, 0);
    require(&arguments, z.cols == x.cols, "wrong shape");
    void *dots = take_shaped(&arguments, inner, REALS, PyBUF_WRITABLE, z.rows, x.rows);
    void *sums = take_shaped(&arguments, outer, REALS, PyBUF_WRITABLE, z.rows, x.cols);
    int status = 0;
    RUN(status = loops->fused_product(x, centre, z.data, z.rows, dots, sums));
    return finish(&arguments, status);
}

static PyObject *sketch_product(PyObject *self, PyObject *args) {
    PyObject *left, *right, *edges, *probes, *a_sketch, *b_sketch, *probed, *squares;
    unsigned long long key, first_row;
    Py_ssize_t lane, lanes;
    if (!PyArg_ParseTuple(args, "OOKOKOnnOOOO", &left, &right, &key, &edges, &first_row, &probes,
                          &lane, &lanes, &a_sketch, &b_sketch, &probed, &squares))
        return NULL;
    Arguments arguments = {0};
    const Block a = take_dense(&arguments, left), b = take_dense(&arguments, right);
    const Hashing map = take_hashing(&arguments, key, edges);
    require(&arguments, 0 <= lane && lane < lanes && lanes <= INT32_MAX, "lane out of range");
    if (!require(&arguments, a.rows == b.rows && map.parts == 1, "wrong shape"))
        return finish(&arguments, 0);
    Probing out;
    out.probes = take_shaped(&arguments, probes, REALS, 0, PROBES, b.cols);
    out.a_sketch = take_shaped(&arguments, a_sketch, REALS, PyBUF_WRITABLE, map.edges[1], a.cols);
    out.b_sketch = take_shaped(&arguments, b_sketch, REALS, PyBUF_WRITABLE, map.edges[1], b.cols);
    out.probed = take_shaped(&arguments, probed, REALS, PyBUF_WRITABLE, PROBES, a.cols);
    out.squares = take_shaped(&arguments, squares, DOUBLES, PyBUF_WRITABLE, 1, 2);
    int status = 0;
    RUN(status = loops->sketch_product(a, b, map, first_row, lane, lanes, out));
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
    double *result = take_shaped(&arguments, out, DOUBLES, PyBUF_WRITABLE, 1, i.size);
    RUN(loops->pair_distances(a, b, i.data, j.data, i.size, result));
    return finish(&arguments, 0);
}

static PyMethodDef FUNCTIONS[] = {
    {"paths", paths, METH_NOARGS, "The paths that this CPU can run, slowest first."},
    {"use_path", use_path, METH_VARARGS, "Run the loops of the named path."},
    {"hadamard", hadamard, METH_VARARGS, NULL},
    {"mix_rounds", mix_rounds, METH_VARARGS, NULL},
    {"hash_columns", hash_columns, METH_VARARGS, NULL},
    {"hash_rows", hash_rows, METH_VARARGS, NULL},
    {"fused_product", fused_product, METH_VARARGS, NULL},
    {"sketch_product", sketch_product, METH_VARARGS, NULL},
    {"pair_distances", pair_distances, METH_VARARGS, NULL},
    {0},
};

static PyModuleDef MODULE = {PyModuleDef_HEAD_INIT, .m_name = "_numeric", .m_methods = FUNCTIONS};

PyMODINIT_FUNC PyInit__numeric(void) { return PyModuleDef_Init(&MODULE); }
