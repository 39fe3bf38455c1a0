/* Included by dense.h once for each REAL, NAME, TARGET and WIDTH.
 *
 * The loops use the compiler's vector type, WIDTH doubles wide, and sum into four of them, so
 * they need no permission to reorder arithmetic. The *_loop functions are inlined with constant
 * flags, so that each variant compiles to a loop without branches. */

#define Vector NAME(Vector)
#define STEP (4 * WIDTH)
#define HELPER TARGET APPA_INLINE

#if WIDTH > 1
typedef double Vector __attribute__((vector_size(8 * WIDTH)));
typedef int64_t NAME(Mask) __attribute__((vector_size(8 * WIDTH)));
#define CHOOSE(test, yes, no) \
    (Vector)(((NAME(Mask))(test) & (NAME(Mask))(yes)) | (~(NAME(Mask))(test) & (NAME(Mask))(no)))
#else
typedef double Vector;
#define CHOOSE(test, yes, no) ((test) ? (yes) : (no))
#endif

HELPER Vector NAME(load)(const double *address) {
    Vector value;
    memcpy(&value, address, sizeof value);
    return value;
}

HELPER Vector NAME(widen)(const REAL *a) {
#if WIDTH == 4
    return (Vector){a[0], a[1], a[2], a[3]};
#elif WIDTH == 2
    return (Vector){a[0], a[1]};
#else
    return a[0];
#endif
}

HELPER double NAME(total)(Vector a, Vector b, Vector c, Vector d) {
    Vector sum = (a + b) + (c + d);
    double lanes[WIDTH], total = 0;
    memcpy(lanes, &sum, sizeof sum);
    for (int lane = 0; lane < WIDTH; lane++) total += lanes[lane];
    return total;
}

#define AT(array, j) NAME(load)((array) + (j))
#define ENTRIES(j) (shifted ? NAME(widen)(a + (j)) - AT(shift, j) : NAME(widen)(a + (j)))
#define ENTRY(j) (shifted ? (double)a[j] - shift[j] : (double)a[j])
#define FOUR_TIMES(term) term(0) term(1) term(2) term(3)

HELPER double NAME(dot_loop)(const REAL *a, const double *shift, const Point *point,
                             ptrdiff_t d, double *norm, const int shifted, const int mixed,
                             const int shrunk, const int measured) {
    const double *base = point->base, *extra = point->extra, *metric = point->metric;
    const double *lower = point->lower, *upper = point->upper, scale = point->scale;
    Vector sum0 = {0}, sum1 = {0}, sum2 = {0}, sum3 = {0};
    Vector square0 = {0}, square1 = {0}, square2 = {0}, square3 = {0};
    ptrdiff_t j = 0;
#define TERM(k)                                                     \
    {                                                               \
        const ptrdiff_t at = j + k * WIDTH;                         \
        Vector entries = ENTRIES(at), x = AT(base, at);             \
        if (mixed) x += scale * AT(extra, at);                      \
        if (shrunk) {                                               \
            Vector low = AT(lower, at), high = AT(upper, at);       \
            x -= CHOOSE(x > high, high, CHOOSE(x < low, low, x));   \
        }                                                           \
        sum##k += entries * x;                                      \
        if (measured) square##k += entries * entries * AT(metric, at); \
    }
    for (; j + STEP <= d; j += STEP) {
        FOUR_TIMES(TERM)
    }
#undef TERM
    double sum = NAME(total)(sum0, sum1, sum2, sum3);
    double square = measured ? NAME(total)(square0, square1, square2, square3) : 0;
    for (; j < d; j++) {
        double entry = ENTRY(j), x = mixed ? base[j] + scale * extra[j] : base[j];
        if (shrunk) x -= x > upper[j] ? upper[j] : (x < lower[j] ? lower[j] : x);
        sum += entry * x;
        if (measured) square += entry * entry * metric[j];
    }
    if (measured) *norm = square;
    return sum;
}

#define DOT_CASE(flags)                                                                  \
    case flags:                                                                          \
        return NAME(dot_loop)((const REAL *)row, shift, point, d, norm, (flags) & 1,     \
                              (flags) & 2, (flags) & 4, (flags) & 8);
#define DOT_CASES(k) DOT_CASE(4 * k) DOT_CASE(4 * k + 1) DOT_CASE(4 * k + 2) DOT_CASE(4 * k + 3)

TARGET static double NAME(dot)(const void *row, const double *shift, const Point *point,
                               ptrdiff_t d, double *norm) {
    switch (!!shift + 2 * !!point->extra + 4 * !!point->lower + 8 * !!norm) {
        FOUR_TIMES(DOT_CASES)
    }
    return 0;
}

HELPER void NAME(axpy_loop)(const REAL *a, const double *shift, double factor,
                            const double *metric, double *out, ptrdiff_t d, const REAL *next,
                            const int shifted, const int scaled) {
    ptrdiff_t j = 0;
#define TERM(k)                                                                             \
    {                                                                                       \
        const ptrdiff_t at = j + k * WIDTH;                                                 \
        Vector sum = AT(out, at) + factor * (scaled ? ENTRIES(at) * AT(metric, at) : ENTRIES(at)); \
        memcpy(out + at, &sum, sizeof sum);                                                 \
    }
    for (; j + STEP <= d; j += STEP) {
        /* This row is in cache by now, so memory is free to fetch the next one. */
        APPA_PREFETCH(next + j);
        if (STEP * sizeof(REAL) > 64) APPA_PREFETCH(next + j + STEP / 2);
        FOUR_TIMES(TERM)
    }
#undef TERM
    for (; j < d; j++) out[j] += factor * (scaled ? ENTRY(j) * metric[j] : ENTRY(j));
}

TARGET static void NAME(axpy)(const void *row, const double *shift, double factor,
                              const double *metric, double *out, ptrdiff_t d, const void *next) {
    const REAL *a = (const REAL *)row, *b = (const REAL *)next;
    if (shift && metric) NAME(axpy_loop)(a, shift, factor, metric, out, d, b, 1, 1);
    else if (shift) NAME(axpy_loop)(a, shift, factor, metric, out, d, b, 1, 0);
    else if (metric) NAME(axpy_loop)(a, shift, factor, metric, out, d, b, 0, 1);
    else NAME(axpy_loop)(a, shift, factor, metric, out, d, b, 0, 0);
}

TARGET static void NAME(moments)(const void *row, const double *shift, double weight,
                                 double *__restrict first, double *__restrict second,
                                 ptrdiff_t d) {
    const REAL *a = (const REAL *)row;
    for (ptrdiff_t j = 0; j < d; j++) {
        double entry = (double)a[j] - shift[j];
        first[j] += weight * entry;
        second[j] += weight * entry * entry;
    }
}

static const DenseOps NAME(table) = {NAME(dot), NAME(axpy), NAME(moments)};

#undef DOT_CASES
#undef DOT_CASE
#undef FOUR_TIMES
#undef ENTRY
#undef ENTRIES
#undef AT
#undef CHOOSE
#undef HELPER
#undef STEP
#undef Vector
#undef NAME
#undef REAL
