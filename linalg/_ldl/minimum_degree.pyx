"""A fill-reducing order by greedy elimination on the quotient graph.

Degrees are the approximate ones of Amestoy, Davis and Duff (1996). An eliminated node becomes an
*element*, which stands for the clique of its neighbours; the others are *variables*. A variable's list
holds its elements first, then the variables that no element already joins it to.
"""

cimport cython
cimport numpy as cnp
from libc.math cimport sqrt
from libc.string cimport memcpy

from linalg._ldl.graph cimport Graph, dense_degree
from linalg._ldl.support cimport Pulse, beat, checked_ints, ints, kept_ints, new_ints

from linalg._ldl.memory import require_memory

cnp.import_array()

cdef enum:
    HELD = -2  # the score of a variable that must stay to the end

cdef struct Node:
    cnp.int64_t mark  # for an element, 0 once absorbed; else `stamp` plus its weight outside the new element
    int at, length, elements  # its list in the pool
    int weight  # rows that a variable stands for; negated while in the new element; 0 for all else
    int degree  # a variable's external degree, or the weight of an element's variables
    int score, next, previous  # its bucket and its neighbours there; while out of one, a hash chain


@cython.final
cdef class QuotientGraph:
    cdef Node* nodes
    cdef int* pool
    cdef int* bucket
    cdef int* hashed
    cdef int* follower  # rings of the rows that were merged into one variable
    cdef int* order
    cdef int n, used, capacity, lowest, placed, remaining, widest, mask
    cdef cnp.int64_t stamp
    cdef bint by_fill
    cdef list arrays
    cdef cnp.ndarray pool_array

    cdef inline void insert(self, int i, int score) noexcept nogil:
        cdef Node* node = self.nodes + i
        node.score, node.previous, node.next = score, -1, self.bucket[score]
        if node.next >= 0:
            self.nodes[node.next].previous = i
        self.bucket[score] = i
        self.lowest = min(self.lowest, score)

    cdef inline void remove(self, Node* node) noexcept nogil:
        if node.score == HELD:
            return
        if node.next >= 0:
            self.nodes[node.next].previous = node.previous
        if node.previous >= 0:
            self.nodes[node.previous].next = node.next
        else:
            self.bucket[node.score] = node.next

    cdef inline void place(self, int i) noexcept nogil:
        cdef int row = i
        while True:
            self.order[self.placed] = row
            self.placed += 1
            row = self.follower[row]
            if row == i:
                return

    cdef int compact(self) except -1:
        """Copy the live lists to a fresh pool. Together they never outgrow the original graph."""
        cdef cnp.ndarray fresh = new_ints(self.capacity)
        cdef int* pool = ints(fresh)
        cdef Node* node
        cdef int i
        self.used = 0
        for i in range(self.n):
            node = self.nodes + i
            if node.mark and node.length:
                memcpy(pool + self.used, self.pool + node.at, node.length * sizeof(int))
                node.at = self.used
                self.used += node.length
        self.pool_array, self.pool = fresh, pool
        return 0

    cdef inline int gather(self, int* members, int count) noexcept nogil:
        """Append those variables that are not yet in the new element, and return their weight."""
        cdef int q, weight = 0
        cdef Node* node
        for q in range(count):
            node = self.nodes + members[q]
            if node.weight > 0:
                weight += node.weight
                node.weight = -node.weight
                self.remove(node)
                self.pool[self.used] = members[q]
                self.used += 1
        return weight

    cdef void form_element(self, Node* pivot) noexcept nogil:
        cdef int q, first = self.used
        cdef int* own = self.pool + pivot.at
        cdef Node* element
        self.remaining -= pivot.weight
        pivot.weight = pivot.degree = 0
        for q in range(pivot.elements):
            element = self.nodes + own[q]
            if element.mark:
                pivot.degree += self.gather(self.pool + element.at, element.length)
                element.mark = 0
        pivot.degree += self.gather(own + pivot.elements, pivot.length - pivot.elements)
        pivot.at, pivot.length = first, self.used - first

    cdef int measure_overlaps(self, Node* pivot) noexcept nogil:
        """Leave in each nearby element's mark its weight outside the new one. Returns the work done."""
        cdef int q, t, work = 0
        cdef cnp.int64_t stamp = self.stamp
        cdef Node* node
        cdef Node* element
        for q in range(pivot.at, pivot.at + pivot.length):
            node = self.nodes + self.pool[q]
            work += node.length
            for t in range(node.at, node.at + node.elements):
                element = self.nodes + self.pool[t]
                if element.mark >= stamp:
                    element.mark += node.weight
                elif element.mark:
                    element.mark = stamp + element.degree + node.weight
        return work

    cdef void prune(self, int i, int p) noexcept nogil:
        """Drop from variable i's list what the new element p covers, bound its degree, and hash it."""
        cdef Node* node = self.nodes + i
        cdef Node* other
        cdef int* own = self.pool + node.at
        cdef int q, elements, kept = 0
        cdef cnp.int64_t outside = 0
        cdef unsigned int key = 0
        for q in range(node.elements):
            other = self.nodes + own[q]
            if other.mark > self.stamp:
                outside += other.mark - self.stamp
                key += own[q]
                own[kept] = own[q]
                kept += 1
            else:
                other.mark = 0
        elements = kept
        for q in range(node.elements, node.length):
            other = self.nodes + own[q]
            if other.weight > 0:
                outside += other.weight
                key += own[q]
                own[kept] = own[q]
                kept += 1
        if kept == 0 and node.score != HELD:
            # It touches nothing but the new element, so it goes now at no cost in fill.
            self.nodes[p].degree += node.weight
            self.remaining += node.weight
            node.weight = node.mark = 0
            self.place(i)
            return
        # There is room for p, since p or an element that it absorbed has just left the list.
        own[kept] = own[elements]
        own[elements] = own[0]
        own[0] = p
        node.elements, node.length = elements + 1, kept + 1
        node.degree = <int>min(<cnp.int64_t>node.degree, outside)
        node.previous = key & self.mask
        node.next = self.hashed[node.previous]
        self.hashed[node.previous] = i

    cdef void merge_twins(self, int i) noexcept nogil:
        """Merge the variables with equal lists in the hash chain that starts at i."""
        cdef Node* node
        cdef Node* other
        cdef Node* before
        cdef int j, q
        while i >= 0 and self.nodes[i].next >= 0:
            before = node = self.nodes + i
            self.stamp += 1
            for q in range(node.at + 1, node.at + node.length):
                self.nodes[self.pool[q]].mark = self.stamp
            while before.next >= 0:
                j = before.next
                other = self.nodes + j
                if self.matches(other, node):
                    node.weight += other.weight
                    other.weight = other.mark = 0
                    self.follower[i], self.follower[j] = self.follower[j], self.follower[i]
                    before.next = other.next
                else:
                    before = other
            i = node.next

    cdef inline bint matches(self, Node* other, Node* node) noexcept nogil:
        cdef int q
        if other.length != node.length or (other.score == HELD) != (node.score == HELD):
            return False
        for q in range(other.at + 1, other.at + other.length):
            if self.nodes[self.pool[q]].mark != self.stamp:
                return False
        return True

    cdef void rescore(self, Node* pivot) noexcept nogil:
        cdef int q, i, inside, kept = pivot.at
        cdef double d, c
        cdef Node* node
        for q in range(pivot.at, pivot.at + pivot.length):
            i = self.pool[q]
            node = self.nodes + i
            if node.weight == 0:
                continue
            node.weight = -node.weight
            inside = pivot.degree - node.weight
            node.degree = min(node.degree + inside, self.remaining - node.weight)
            if node.score != HELD and self.by_fill:
                # The root keeps the score within the range of a degree.
                d, c = node.degree, inside
                self.insert(i, <int>sqrt((d * d - c * c) / node.weight))
            elif node.score != HELD:
                self.insert(i, node.degree)
            self.pool[kept] = i
            kept += 1
        pivot.length = kept - pivot.at
        self.used = kept

    cdef int eliminate(self, int p) noexcept nogil:
        cdef Node* pivot = self.nodes + p
        cdef Node* node
        cdef int q, head, work
        self.remove(pivot)
        self.place(p)
        self.form_element(pivot)
        work = self.measure_overlaps(pivot)
        self.widest = max(self.widest, pivot.degree)
        for q in range(pivot.at, pivot.at + pivot.length):
            self.prune(self.pool[q], p)
        self.stamp += self.widest
        for q in range(pivot.at, pivot.at + pivot.length):
            node = self.nodes + self.pool[q]
            if node.weight and self.hashed[node.previous] >= 0:
                head, self.hashed[node.previous] = self.hashed[node.previous], -1
                self.merge_twins(head)
        self.stamp += 1
        self.rescore(pivot)
        return work


def minimum_degree(Graph graph not None, checkpoint, *, cnp.ndarray last=None, bint by_fill=False):
    """An order by least degree, or by least mean fill (Rothberg and Eisenstat 1998).

    The nodes in `last` come after the others, in the order given. Dense nodes come after those, and
    are left out of the graph, where they would make the work quadratic.
    """
    cdef QuotientGraph g = QuotientGraph.__new__(QuotientGraph)
    cdef int n = graph.n, i, q, free = 0, held = 0 if last is None else len(last)
    cdef int dense = dense_degree(n), affordable = 5000
    cdef int* tail = NULL if last is None else checked_ints(last, held)
    cdef Pulse pulse = Pulse(0, <void*>checkpoint)
    cdef cnp.ndarray order = new_ints(n)
    cdef Node* node
    g.n, g.stamp, g.arrays, g.order, g.by_fill = n, 2, [], ints(order), by_fill
    g.used = graph.start[n]
    g.capacity = g.used + g.used // 2 + 2 * n
    g.pool_array = new_ints(g.capacity)
    g.pool = ints(g.pool_array)
    memcpy(g.pool, graph.neighbours, g.used * sizeof(int))
    g.nodes = <Node*>kept_ints(g.arrays, n * (sizeof(Node) // sizeof(int)))
    g.follower = kept_ints(g.arrays, n)
    for i in range(n):
        node = g.nodes + i
        g.follower[i] = i
        node.at, node.length = graph.start[i], graph.start[i + 1] - graph.start[i]
        if node.length <= dense:
            node.mark = node.weight = 1
            g.remaining += 1
    for q in range(held):
        if not 0 <= tail[q] < n or g.nodes[tail[q]].score == HELD:
            raise ValueError("the nodes to order last are not distinct nodes of the graph")
        g.nodes[tail[q]].score = HELD
    g.bucket = kept_ints(g.arrays, g.remaining + 1)
    g.mask = 255 if n < 4096 else 4095
    g.hashed = kept_ints(g.arrays, g.mask + 1)
    with nogil:
        for i in range(g.remaining + 1):
            g.bucket[i] = -1
        for i in range(g.mask + 1):
            g.hashed[i] = -1
        for i in range(n):
            node = g.nodes + i
            if node.weight and node.score != HELD:
                for q in range(node.at, node.at + node.length):
                    node.degree += g.nodes[g.pool[q]].weight
                g.insert(i, node.degree)
                free += 1
        while g.placed < free:
            while g.bucket[g.lowest] < 0:
                g.lowest += 1
            if g.used + n > g.capacity:
                with gil:
                    g.compact()
            beat(&pulse, 50 + 10.0 * g.eliminate(g.bucket[g.lowest]))
            if g.widest > affordable:
                # One element is a dense triangle of L, and a hopeless pattern is slowest to order at the end.
                affordable = g.widest + g.widest // 16
                with gil:
                    require_memory(4.0 * g.widest * g.widest, slack=2)
        for q in range(held):
            if graph.start[tail[q] + 1] - graph.start[tail[q]] <= dense:
                g.order[g.placed] = tail[q]
                g.placed += 1
        for i in range(n):
            if graph.start[i + 1] - graph.start[i] > dense:
                g.order[g.placed] = i
                g.placed += 1
    return order
