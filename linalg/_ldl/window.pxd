from libc.stdint cimport uint8_t, uint64_t

cdef extern from "window_loops.h" nogil:
    enum:
        SLOTS
        STRIDE
    ctypedef struct Square:
        double* a
        double* summed
        uint64_t* coupled
        double* values
        uint8_t* slots
        Py_ssize_t stored
    uint64_t bit(int slot)
    int lowest_bit(uint64_t bits)
    void eliminate_one(Square* square, int p, double inverse)
    void eliminate_two(Square* square, int p, int r, double e11, double e21, double e22)

cdef struct Step:  # a pivot, and its column of L D
    double inverse  # the diagonal entry of D^-1; a pair's other entry follows its two columns
    int row
    uint8_t slot, length, paired

cdef struct Place:  # a position in the factor
    Step* step
    double* value
    uint8_t* slot

cdef struct Window:
    Square square
    int[SLOTS] row
    double[SLOTS] limit  # the growth that each candidate will bear at its next try
    uint64_t used  # sets of slots
    uint64_t candidates  # fully summed
    uint64_t changed  # by a pivot, since they were last tried
    uint64_t regularised  # of the negative block, with a negative diagonal
    Step* step  # where the next goes
    int waiting  # the number of candidates
    int positive, negative, zero, raised, delays


cdef inline int admit(Window* w, int row) noexcept nogil:
    """Give the row a slot, of which one must be free."""
    cdef int s = lowest_bit(~w.used)
    w.used |= bit(s)
    w.row[s], w.square.coupled[s], w.square.summed[s] = row, 0, 0
    return s


cdef void offer(Window* w, int p, bint regularised, int room) noexcept nogil
cdef void thin_out(Window* w, int room) noexcept nogil
cdef void forward(Place first, Step* end, double* x, double* v) noexcept nogil
cdef void backward(Step* first, Place end, double* x, double* v) noexcept nogil
