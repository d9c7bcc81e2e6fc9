"""The assembly tree: columns grouped into dense fronts, and where each number goes in them."""

cimport cython
cimport numpy as cnp

from linalg._ldl.graph cimport Elimination
from linalg._ldl.matrix cimport Pattern
from linalg._ldl.support cimport checked_ints, ints, kept_ints

cnp.import_array()


cdef inline double front_cost(double p, double c) noexcept nogil:
    """Nanoseconds for a factor and a few solves with p pivots and a border of c.

    The terms are the overhead, the entries of L, the block passed to the parent, and the arithmetic.
    """
    return 100 + 7 * p * (0.5 * p + c) + 0.5 * c * c + 0.03 * p * (p * p / 3 + p * c + c * c)


cdef inline bint is_fork(int subtree, int whole, int n) noexcept nogil:
    """Whether a large subtree has large siblings. Merged into their parent, its root would wait for them."""
    return min(subtree, whole - subtree) > max(n // 16, 500)


@cython.final
cdef class Fronts:
    """Fronts in postorder. With no elimination tree there is one, and the factorisation is dense."""

    def __cinit__(self, Pattern pattern not None, Elimination elimination):
        cdef int n = pattern.n, j
        self.pattern, self.arrays = pattern, []
        if elimination is None:
            self.count = 1
            self.fronts = <Front*>kept_ints(self.arrays, sizeof(Front) // sizeof(int))
            self.fronts.pivots, self.fronts.parent = n, -1
            self.fronts.allowance = pattern.negative
            self.link()
            self.rows = kept_ints(self.arrays, n)
            for j in range(n):
                self.rows[j] = j
            self.place = pattern.row
            return
        cdef list scratch = []
        cdef int* front_of = kept_ints(scratch, n)
        self.group(checked_ints(elimination.parent, n), checked_ints(elimination.below, n), front_of)
        self.link()
        self.list_rows(front_of)
        self.locate(front_of)

    cdef int group(self, int* parent, int* below, int* front_of) except -1:
        """Merge each run of nested columns, and then each child into its parent where that is cheaper."""
        cdef int n = self.pattern.n, j, above, f
        cdef list scratch = []
        cdef int* top = kept_ints(scratch, n)
        cdef int* pivots = kept_ints(scratch, n)
        cdef int* size = kept_ints(scratch, n)
        cdef double apart
        for j in range(n):
            size[j] += 1
            if parent[j] >= 0:
                size[parent[j]] += size[j]
        for j in range(n - 1, -1, -1):
            above = parent[j]
            top[j] = j
            if above == j + 1 and below[j] == below[above] + 1 and not is_fork(size[j], size[above], n):
                top[j] = top[above]
            pivots[top[j]] += 1
        for j in range(n):
            if top[j] != j:
                continue
            if parent[j] >= 0 and not is_fork(size[j], size[parent[j]], n):
                above = top[parent[j]]
                apart = front_cost(pivots[j], below[j]) + front_cost(pivots[above], below[above])
                if front_cost(pivots[j] + pivots[above], below[above]) < apart:
                    pivots[above] += pivots[j]
                    top[j] = above
                    continue
            self.count += 1
        self.fronts = <Front*>kept_ints(self.arrays, self.count * (sizeof(Front) // sizeof(int)))
        f = self.count
        for j in range(n - 1, -1, -1):
            if top[j] == j:
                f -= 1
                front_of[j] = f
                self.fronts[f].pivots, self.fronts[f].border = pivots[j], below[j]
                self.fronts[f].parent = front_of[parent[j]] if parent[j] >= 0 else -1
            else:
                front_of[j] = front_of[top[j]]
        return 0

    cdef void link(self) noexcept:
        """Fill in the children, the depths and the predictions."""
        cdef Front* front
        cdef Front* above
        cdef int f
        cdef cnp.int64_t at = 0
        cdef double size
        for f in range(self.count):
            front = self.fronts + f
            front.at, front.first, front.child, front.sibling = at, f, -1, -1
            at += front.pivots + front.border
        for f in range(self.count - 1, -1, -1):
            front = self.fronts + f
            if front.parent >= 0:
                above = self.fronts + front.parent
                front.side, front.sibling, above.child = 1 - above.side, above.child, f
        for f in range(self.count):
            front = self.fronts + f
            size = front.pivots + front.border
            self.stored += size * front.pivots
            self.workspace = max(self.workspace, size * front.pivots + 3.0 * front.border * front.border)
            front.cost += front_cost(front.pivots, front.border)
            if front.parent >= 0:
                above = self.fronts + front.parent
                above.cost += front.cost
                above.first = min(above.first, front.first)
            else:
                self.cost += front.cost

    cdef int list_rows(self, int* front_of) except -1:
        cdef int n = self.pattern.n, i, q, f
        cdef bint negative
        cdef Front* front = self.fronts + self.count - 1
        cdef cnp.int64_t total = front.at + front.pivots + front.border if self.count else 0
        cdef list scratch = list(self.pattern.by_rows())
        cdef int* start = ints(scratch[0])
        cdef int* column = ints(scratch[1])
        cdef int* filled = kept_ints(scratch, self.count)
        cdef int* seen = kept_ints(scratch, self.count)
        cdef int* inside = kept_ints(scratch, self.count)
        self.rows, self.relative = kept_ints(self.arrays, total), kept_ints(self.arrays, total)
        self.place = kept_ints(self.arrays, self.pattern.entries)
        for i in range(n):
            negative = self.pattern.order[i] >= n - self.pattern.negative
            f = front_of[i]
            self.rows[self.fronts[f].at + filled[f]] = i
            filled[f] += 1
            seen[f] = i + 1
            inside[f] += negative
            for q in range(start[i], start[i + 1]):
                f = front_of[column[q]]
                while seen[f] != i + 1:
                    seen[f] = i + 1
                    front = self.fronts + f
                    self.rows[front.at + filled[f]] = i
                    filled[f] += 1
                    front.allowance += negative
                    f = front.parent
        # A row of the negative block that a subtree does not touch is sure of a negative pivot elsewhere.
        for f in range(self.count):
            self.fronts[f].allowance += inside[f]
            if self.fronts[f].parent >= 0:
                inside[self.fronts[f].parent] += inside[f]
        return 0

    cdef void locate(self, int* position) noexcept:
        cdef int f, t, q, child
        cdef cnp.int64_t at, first
        cdef int* rows
        for f in range(self.count):
            rows = self.rows + self.fronts[f].at
            for t in range(self.fronts[f].pivots + self.fronts[f].border):
                position[rows[t]] = t
            for t in range(self.fronts[f].pivots):
                for q in range(self.pattern.start[rows[t]], self.pattern.start[rows[t] + 1]):
                    self.place[q] = position[self.pattern.row[q]]
            child = self.fronts[f].child
            while child >= 0:
                first = self.fronts[child].at + self.fronts[child].pivots
                for at in range(first, first + self.fronts[child].border):
                    self.relative[at] = position[self.rows[at]]
                child = self.fronts[child].sibling

    def share_out(self, int shares):
        """Runs of fronts (first, last) for each of `shares` threads, and then the runs that wait for all.

        The costliest subtree is split for as long as that may still shorten the whole (Geist and Ng 1989).
        """
        cdef int f, child
        cdef double serial = 0, shortest = self.cost
        cdef list best = [], loads, plan
        cdef list trees = [(self.fronts[f].cost, f) for f in range(self.count) if self.fronts[f].parent < 0]
        for _ in range(16 * shares):
            trees.sort(reverse=True)
            loads, plan = [0.0] * shares, [[] for _ in range(shares)]
            for cost, f in trees:
                least = loads.index(min(loads))
                loads[least] += cost
                plan[least].append((self.fronts[f].first, f))
            if serial + max(loads) < shortest:
                shortest, best = serial + max(loads), plan
            if not trees or serial + (self.cost - serial) / shares > 0.98 * shortest:
                break
            f = trees.pop(0)[1]
            serial += front_cost(self.fronts[f].pivots, self.fronts[f].border)
            child = self.fronts[f].child
            while child >= 0:
                trees.append((self.fronts[child].cost, child))
                child = self.fronts[child].sibling
        if shortest > 0.9 * self.cost:
            best = []
        rest, f = [], 0
        for first, last in sorted([run for runs in best for run in runs]) + [(self.count, 0)]:
            if f < first:
                rest.append((f, first - 1))
            f = last + 1
        return [sorted(runs) for runs in best if runs] + [rest]
