from knockon.kernels._compiled.anderson cimport History
from knockon.kernels._compiled.support cimport Scratch, Status

cdef struct Scaling:  # the answer is u[i] * prior[i, j] * v[j]
    Py_ssize_t rows
    Py_ssize_t columns
    const double* prior
    const double* row_totals
    const double* column_totals
    double* rough  # the answer's memory, lent for a copy of the prior, or NULL to do without
    double* row_aims  # the totals, allowing for what that copy lacks
    double* column_aims
    int stage
    double* u
    double* v
    double* row_sums  # prior @ v
    double* column_sums  # u @ prior, first for each band of rows and then added up
    int bands
    double* targets  # the v that would meet the column aims
    History history
    double relaxation
    int iterations
    double error

ctypedef bint (*Sweep)(Scaling* scaling, void* context) noexcept nogil

cdef void prepare(Scaling* scaling, Py_ssize_t rows, Py_ssize_t columns, Scratch* scratch) \
    noexcept nogil
cdef Status solve(Scaling* scaling, double tol, int most, Sweep sweep, void* context) noexcept nogil
cdef void write_rows(const Scaling* scaling, Py_ssize_t first, Py_ssize_t last, double* matrix) \
    noexcept nogil
