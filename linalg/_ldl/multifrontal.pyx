"""Multifrontal LDL' (Duff and Reid 1983): dense fronts on BLAS-3, with unstable pivots passed to the parent.

A front's rows are the columns that its children delayed, then its own, then its border. Its fully summed
columns are assembled and factored where L is kept. The update to its border is written straight onto
a stack, and parents and children use different stacks, so that nothing is copied.
"""

cimport cython
cimport numpy as cnp
from libc.float cimport DBL_MAX
from libc.math cimport fabs
from libc.stdlib cimport calloc, free, realloc
from libc.string cimport memcpy, memset

from linalg._buffers cimport release_gil, restore_gil
from linalg._ldl.fronts cimport Front, Fronts
from linalg._ldl.kernel cimport Kernel
from linalg._ldl.matrix cimport Matrix
from linalg._ldl.panel cimport Panel, backward, factor_panel, forward, update_border
from linalg._ldl.support cimport Pulse, beat, kept_doubles, kept_ints
from linalg._routines cimport Dgemm, routine

from linalg._ldl.memory import require_memory
from linalg._ldl.threads import run_together

cnp.import_array()


cdef extern from *:
    """
    #ifdef __linux__
    #include <sys/mman.h>
    #endif
    static void prefer_huge_pages(void *at, size_t bytes) {
    #ifdef MADV_HUGEPAGE
        size_t offset = (size_t)at % 4096;
        if (bytes >= (1 << 22)) madvise((char *)at - offset, bytes + offset, MADV_HUGEPAGE);
    #endif
    }
    """
    void prefer_huge_pages(void* at, size_t size) nogil


# The sizes from which threads pay: m m p for BLAS within a front, and the entries of L for a solve.
cdef double THREADED_FRONT = 3e9
THREADED_SOLVE = 1e7
# Up to this order our own loops are about as quick as BLAS, and SciPy need not be imported.
MOST_WITHOUT_BLAS = 150

cdef enum:
    CROWD = 32

cdef struct Store:
    double* data
    Py_ssize_t used, capacity

cdef struct Space:  # all that one thread writes to
    Store factor, scratch, spill
    Store[2] stacks
    int positive, negative, zero, delays
    char[64] padding  # keeps two threads off one cache line

cdef struct Factored:  # a front as it turned out
    Space* space
    Py_ssize_t at  # in `factor`: the panel, then the names of its fully summed rows
    Py_ssize_t update  # on the stack: the border's square, then `summed` for all the rows passed on
    int summed, pivots  # columns fully summed, and eliminated
    int negative  # in its whole subtree


cdef int reserve(Store* store, Py_ssize_t more) except -1 nogil:
    cdef Py_ssize_t capacity = store.used + more
    if capacity <= store.capacity:
        return 0
    capacity = max(capacity, store.capacity + store.capacity // 2)
    if capacity > 1 << 24:
        with gil:
            require_memory(8.0 * (capacity - store.capacity))
    cdef double* data = <double*>realloc(store.data, capacity * sizeof(double))
    if data == NULL:
        with gil:
            raise MemoryError(f"the factorisation could not allocate {8e-9 * capacity:.1f} GB")
    prefer_huge_pages(data, capacity * sizeof(double))
    store.data, store.capacity = data, capacity
    return 0


cdef inline double* panel_of(Factored* done) noexcept nogil:
    return done.space.factor.data + done.at


cdef inline double* update_of(Factored* done, Front* front) noexcept nogil:
    return done.space.stacks[front.side].data + done.update


cdef inline int* names_of(Factored* done, int border) noexcept nogil:
    return <int*>(panel_of(done) + <Py_ssize_t>done.summed * (done.summed + border))


cdef inline void add_columns(
    double* target, Py_ssize_t ld, double* source, int* relative, int first, int last, Py_ssize_t rows
) noexcept nogil:
    """Add columns first to last - 1 of a lower triangle to the rows and columns `relative` of the target."""
    cdef Py_ssize_t i, j = first, r
    cdef double* to
    cdef double* to_next
    cdef double* column
    while j + 1 < last:
        to, to_next, column = target + relative[j] * ld, target + relative[j + 1] * ld, source + j * rows
        to[relative[j]] += column[j]
        for i in range(j + 1, rows):
            r = relative[i]
            to[r] += column[i]
            to_next[r] += column[i + rows]
        j += 2
    if j < last:
        to, column = target + relative[j] * ld, source + j * rows
        for i in range(j, rows):
            to[relative[i]] += column[i]


cdef inline int count_below(int* ascending, int count, int limit) noexcept nogil:
    cdef int i = 0
    while i < count and ascending[i] < limit:
        i += 1
    return i


@cython.final
cdef class Multifrontal(Kernel):
    """panel.pxd defines `most_growth` and `least_pivot`.

    `plan` lists the runs of fronts for each thread, and last those that wait for all the threads.
    """

    cdef Fronts tree
    cdef list plan, arrays
    cdef Space* spaces
    cdef Factored* done
    cdef double* scale
    cdef char* regularised
    cdef double* x  # the vectors of the solve in progress
    cdef int shares, columns
    cdef bint stop_early, stopped
    cdef double most_growth, least_pivot
    cdef Dgemm dgemm

    def __init__(
        self, Matrix matrix not None, Fronts tree not None, int threads, double most_growth,
        double least_pivot,
    ):
        cdef int share, f, first, last
        cdef Py_ssize_t room, p
        if tree.pattern is not matrix.pattern:
            raise ValueError("the matrix and the analysis have different patterns")
        cdef list plan = tree.share_out(threads) if threads > 1 else [[(0, tree.count - 1)]]
        self.tree, self.plan, self.arrays = tree, plan, []
        self.most_growth, self.least_pivot = most_growth, least_pivot
        if matrix.pattern.n > MOST_WITHOUT_BLAS:
            self.dgemm = <Dgemm>routine("cython_blas", "dgemm")
        # Not in `arrays`, which the garbage collector may empty before __dealloc__ reads this.
        self.spaces = <Space*>calloc(len(plan), sizeof(Space))
        if self.spaces == NULL:
            raise MemoryError
        self.shares = len(plan)
        self.done = <Factored*>kept_ints(self.arrays, tree.count * (sizeof(Factored) // sizeof(int)))
        self.scale = kept_doubles(self.arrays, matrix.pattern.n)
        self.regularised = <char*>kept_ints(self.arrays, matrix.pattern.n // 4 + 1)
        for share in range(self.shares):
            room = 1
            for first, last in plan[share]:
                for f in range(first, last + 1):
                    self.done[f].space = self.spaces + share
                    p = tree.fronts[f].pivots
                    room += p * (p + tree.fronts[f].border + 1)
            reserve(&self.spaces[share].factor, room + (room // 8 if tree.count > 1 else 0))

    def __dealloc__(self):
        cdef int share
        for share in range(self.shares):
            free(self.spaces[share].factor.data)
            free(self.spaces[share].scratch.data)
            free(self.spaces[share].spill.data)
            free(self.spaces[share].stacks[0].data)
            free(self.spaces[share].stacks[1].data)
        free(self.spaces)

    @property
    def delays(self):
        """How often the last factor passed a column to a parent."""
        return sum([self.spaces[share].delays for share in range(self.shares)])

    cdef void assemble_matrix(self, Front* front, Panel* panel, int delayed) noexcept nogil:
        cdef int* own = self.tree.rows + front.at
        cdef int* start = self.tree.pattern.start
        cdef int* row = self.tree.pattern.row
        cdef int* place = self.tree.place
        cdef double* lower = self.matrix.lower
        cdef double* scale = self.scale
        cdef double* column
        cdef int t, j, q
        for t in range(front.pivots):
            j = panel.rows[delayed + t] = own[t]
            column = panel.a + (delayed + t) * panel.m + delayed
            self.regularised[j] = self.matrix.is_regularised(j)
            column[t] = self.matrix.diagonal[j] * scale[j] * scale[j]
            panel.summed[delayed + t] = fabs(column[t])
            for q in range(start[j], start[j + 1]):
                column[place[q]] = lower[q] * scale[j] * scale[row[q]]

    cdef void assemble_children(self, Front* front, Panel* panel, int delayed) noexcept nogil:
        """Add what the children pass to the fully summed columns."""
        cdef Py_ssize_t m = panel.m, c, i, j, late, at = 0
        cdef int f = front.child
        cdef Front* child
        cdef Factored* done
        cdef int* relative
        cdef double* update
        cdef double* source
        cdef double* target
        while f >= 0:
            child, done = self.tree.fronts + f, self.done + f
            c, late = child.border, done.summed - done.pivots
            relative = self.tree.relative + child.at + child.pivots
            update = update_of(done, child)
            for j in range(late):
                panel.rows[at + j] = names_of(done, c)[done.pivots + j]
                panel.summed[at + j] = update[c * c + j]
                source = panel_of(done) + (done.pivots + j) * (done.summed + c) + done.pivots
                target = panel.a + (at + j) * m
                for i in range(j, late):
                    target[at + i] = source[i]
                for i in range(c):
                    target[delayed + relative[i]] = source[late + i]
            at += late
            for i in range(c):
                panel.summed[delayed + relative[i]] += update[c * c + late + i]
            add_columns(
                panel.a + delayed * (m + 1), m, update, relative, 0, count_below(relative, c, front.pivots), c
            )
            f = child.sibling

    cdef int pass_on(self, Front* front, Factored* done, Panel* panel) except -1 nogil:
        """Push the update to the border, with the rest of the children's, and pop theirs."""
        cdef Py_ssize_t c = front.border, passed = panel.m - done.pivots
        cdef Store* stack = &done.space.stacks[front.side]
        cdef Store* below = &done.space.stacks[1 - front.side]
        cdef int f = front.child
        cdef Front* child
        cdef int* relative
        reserve(stack, c * c + passed + 1)
        cdef double* update = stack.data + stack.used
        done.update = stack.used
        stack.used += c * c + passed
        memcpy(update + c * c, panel.summed + done.pivots, passed * sizeof(double))
        update_border(panel, done.pivots, update)
        while f >= 0:
            child = self.tree.fronts + f
            relative = self.tree.relative + child.at + child.pivots
            add_columns(
                update - front.pivots * (c + 1), c, update_of(self.done + f, child),
                relative, count_below(relative, child.border, front.pivots), child.border, child.border,
            )
            beat(panel.pulse, <double>child.border * child.border)
            if self.done[f].space == done.space:
                below.used = min(below.used, self.done[f].update)
            f = child.sibling
        return 0

    cdef bint has_null_vector(self, Panel* panel, int pivots) noexcept nogil:
        """Columns that fail with no limit on growth form a zero block, so only the border gives them rank."""
        cdef int i, count = 0, first = self.tree.pattern.n - self.tree.pattern.negative
        for i in range(pivots, panel.p):
            count += self.tree.pattern.order[panel.rows[i]] < first
        return count > panel.m - panel.p

    cdef int factor_front(self, int f, Pulse* pulse) except -1 nogil:
        cdef Front* front = self.tree.fronts + f
        cdef Factored* done = self.done + f
        cdef Space* space = done.space
        cdef int delayed = 0, child = front.child
        cdef Panel panel
        done.negative = 0
        while child >= 0:
            delayed += self.done[child].summed - self.done[child].pivots
            done.negative += self.done[child].negative
            child = self.tree.fronts[child].sibling
        done.summed = panel.p = front.pivots + delayed
        panel.m = panel.p + front.border
        cdef Py_ssize_t size = panel.m * panel.p
        reserve(&space.factor, size + (panel.p + 1) // 2)
        reserve(&space.scratch, size + panel.m + 1)
        done.at = space.factor.used
        space.factor.used += size + (panel.p + 1) // 2
        panel.a, panel.rows = panel_of(done), names_of(done, front.border)
        panel.summed, panel.w = space.scratch.data, space.scratch.data + panel.m
        # Delays that pile up along a chain of fronts would make the work cubic.
        cdef bint crowded = delayed > front.border + CROWD
        panel.most_growth, panel.pulse = DBL_MAX if crowded else self.most_growth, pulse
        panel.regularised, panel.least_pivot = self.regularised, self.least_pivot
        panel.dgemm = self.dgemm
        panel.threaded = space == self.spaces + self.shares - 1 and <double>size * panel.m > THREADED_FRONT
        panel.positive = panel.negative = panel.zero = 0
        memset(panel.a, 0, size * sizeof(double))
        memset(panel.summed, 0, panel.m * sizeof(double))

        self.assemble_matrix(front, &panel, delayed)
        self.assemble_children(front, &panel, delayed)
        done.pivots = factor_panel(&panel)
        done.negative += panel.negative
        space.positive += panel.positive
        space.negative += panel.negative
        space.zero += panel.zero
        space.delays += panel.p - done.pivots
        if self.stop_early and (
            done.negative > front.allowance or (crowded and self.has_null_vector(&panel, done.pivots))
        ):
            self.stopped = True
            return 0
        self.pass_on(front, done, &panel)
        return beat(pulse, 300 + 3.0 * size)

    cpdef factor_share(self, int share, checkpoint):
        cdef Pulse pulse = Pulse(0, <void*>checkpoint)
        cdef int f, first, last
        for first, last in self.plan[share]:
            with nogil:
                for f in range(first, last + 1):
                    if self.stopped:
                        break
                    self.factor_front(f, &pulse)

    cpdef tuple factor(self, bint stop_early, checkpoint):
        """Counts of positive, negative and zero pivots."""
        cdef int share, positive = 0, negative = 0, zero = 0
        cdef Space* space
        self.stop_early, self.stopped = stop_early, False
        self.matrix.equilibrate(self.scale)
        for share in range(self.shares):
            space = self.spaces + share
            space.factor.used = space.stacks[0].used = space.stacks[1].used = 0
            space.positive = space.negative = space.zero = space.delays = 0
        if self.shares > 1:
            run_together(self.factor_share, self.shares - 1, checkpoint)
            if self.stopped:
                # How far the other threads got is a matter of chance, so it is not reported.
                return 0, 0, 0
        self.factor_share(self.shares - 1, checkpoint)
        for share in range(self.shares):
            positive += self.spaces[share].positive
            negative += self.spaces[share].negative
            zero += self.spaces[share].zero
        return positive, negative, zero

    cdef void solve_run(self, int share, int first, int last, bint down) noexcept nogil:
        """Go up the fronts with L and D, or down them with L'.

        On the way up, what a thread has for rows beyond its subtree goes to its own `spill`.
        """
        cdef Py_ssize_t n = self.tree.pattern.n, k
        cdef int step, f, i, p, c, own, limit = n
        cdef Front* front = self.tree.fronts + last
        cdef Factored* done
        cdef int* names
        cdef int* border
        cdef double* x
        cdef double* local = self.spaces[share].scratch.data
        cdef double* spill = self.spaces[share].spill.data
        if share < self.shares - 1:
            limit = self.tree.rows[front.at + front.pivots - 1]
        for step in range(last - first + 1):
            f = last - step if down else first + step
            front, done = self.tree.fronts + f, self.done + f
            p, c = done.summed, front.border
            names, border = names_of(done, c), self.tree.rows + front.at + front.pivots
            for k in range(self.columns):
                x = self.x + k * n
                for i in range(p):
                    local[i] = x[names[i]]
                if down:
                    for i in range(c):
                        local[p + i] = x[border[i]]
                    backward(panel_of(done), p + c, done.pivots, local)
                else:
                    memset(local + p, 0, c * sizeof(double))
                    forward(panel_of(done), p + c, done.pivots, local)
                    own = c
                    while own and border[own - 1] > limit:
                        own -= 1
                        spill[k * n + border[own]] += local[p + own]
                    for i in range(own):
                        x[border[i]] += local[p + i]
                for i in range(p):
                    x[names[i]] = local[i]

    cdef void pour(self, int share, int root, bint keep) noexcept:
        """Empty what the subtree at `root` spilled, into x or else away."""
        cdef Front* front = self.tree.fronts + root
        cdef int* border = self.tree.rows + front.at + front.pivots
        cdef double* spill = self.spaces[share].spill.data
        cdef Py_ssize_t i, k, at
        for k in range(self.columns):
            for i in range(front.border):
                at = k * self.tree.pattern.n + border[i]
                if keep:
                    self.x[at] += spill[at]
                spill[at] = 0

    cpdef solve_up(self, int share, checkpoint):
        cdef int first, last
        for first, last in self.plan[share]:
            released = release_gil(<Py_ssize_t>self.tree.stored)
            self.solve_run(share, first, last, False)
            restore_gil(released)

    cpdef solve_down(self, int share, checkpoint):
        cdef int first, last
        for first, last in reversed(<list>self.plan[share]):
            released = release_gil(<Py_ssize_t>self.tree.stored)
            self.solve_run(share, first, last, True)
            restore_gil(released)

    cdef sweep(self, task):
        if self.tree.stored > THREADED_SOLVE:
            run_together(task, self.shares - 1, None)
        else:
            for share in range(self.shares - 1):
                task(share, None)

    cdef void rescale(self) noexcept:
        cdef Py_ssize_t n = self.tree.pattern.n, i, k
        for k in range(self.columns):
            for i in range(n):
                self.x[k * n + i] *= self.scale[i]

    cdef int apply(self, double* x, int columns) except -1:
        cdef int share, threads = self.shares - 1
        self.x, self.columns = x, columns
        self.rescale()
        if threads:
            for share in range(threads):
                reserve(&self.spaces[share].spill, <Py_ssize_t>columns * self.tree.pattern.n)
                for _, root in self.plan[share]:
                    self.pour(share, root, False)
            self.sweep(self.solve_up)
            for share in range(threads):
                for _, root in self.plan[share]:
                    self.pour(share, root, True)
        self.solve_up(threads, None)
        self.solve_down(threads, None)
        if threads:
            self.sweep(self.solve_down)
        self.rescale()
        return 0
