"""Finds the two thresholds of a stable PPS step, for the batch form and the incremental one.

A key's rate is its probability over its weight. A step clamps every rate between a floor and a
ceiling, whose reciprocals are the thresholds `up` and `down`, and its price is up^2 - down^2. The
probability that moves is piecewise linear in each rate, so Newton's method ends in a few rounds.
"""

from libc.math cimport fabs, hypot, sqrt

cdef enum:
    RISING, FALLING, BOTH

cdef double MIN_RATE = 1e-300


cdef double floor_at(double ceiling, double price) noexcept nogil:
    """The floor at which a further move would gain just its price."""
    return ceiling if price == 0 else min(ceiling, 1 / hypot(1 / ceiling, sqrt(price)))


cdef double ceiling_at(double floor, double price) noexcept nogil:
    cdef double rest = 1 - floor * floor * price
    if floor == 0:
        return 0
    return min(MAX_RATE, floor / sqrt(rest)) if rest > 0 else MAX_RATE


cdef class Masses:
    """The probability that keys with weight would gain at a floor, or lose at a ceiling.

    `absent` is the probability of the keys with no weight, and `noise` bounds the rounding in
    the amounts, where they are differences of larger sums. The other two bracket the answer.
    """

    def __cinit__(self):
        self.least_ceiling, self.most_ceiling = 0, MAX_RATE

    cdef Mass gained(self, double floor) noexcept nogil:
        return Mass(0, 0)

    cdef Mass lost(self, double ceiling) noexcept nogil:
        return Mass(0, 0)

    cdef Move balance(self, double room, double price, double budget, double guess) noexcept nogil:
        """Gains exceed losses by `room`, which is filled for free. `guess` is a rate to try."""
        cdef double floor = floor_at(MAX_RATE, price), ceiling
        cdef double wanted = self.gained(floor).amount - room
        if wanted <= 0 or budget == 0:
            return Move(self.floor_for(room, guess), MAX_RATE, 0)
        if wanted <= min(self.absent, budget):
            return Move(floor, MAX_RATE, wanted)
        if budget <= self.absent:
            return Move(self.floor_for(room + budget, guess), MAX_RATE, budget)
        if budget < wanted and budget < self.absent + self.lost(0).amount:
            floor = self.floor_for(room + budget, guess)
            ceiling = self.root(FALLING, budget - self.absent, 0, guess)
            if floor <= floor_at(ceiling, price):
                return Move(floor, ceiling, self.absent)
        ceiling = self.root(BOTH, room + self.absent, price, guess)
        return Move(floor_at(ceiling, price), ceiling, self.absent)

    cdef double floor_for(self, double amount, double guess) noexcept nogil:
        if amount <= 0:
            return 0
        if self.gained(MAX_RATE).amount <= amount * (1 + ROUNDING_ERROR):
            return MAX_RATE
        return self.root(RISING, amount, 0, guess)

    cdef double root(self, int side, double target, double price, double guess) noexcept nogil:
        """Newton's method inside a bracket, which bisection closes if that is slow."""
        cdef double low = MIN_RATE, high = MAX_RATE
        if side != RISING:
            low, high = max(low, self.least_ceiling), self.most_ceiling
        cdef double rate = min(max(guess, low), high)
        cdef double floor, excess, slope, size, aim, stride = 4
        cdef Mass up = Mass(0, 0), down = Mass(0, 0)
        cdef bint aimed = True, close
        cdef int attempt
        for attempt in range(200):
            floor = floor_at(rate, price)
            if side != FALLING:
                up = self.gained(floor)
            if side != RISING:
                down = self.lost(rate)
            excess = up.amount - down.amount + (target if side == FALLING else -target)
            slope = up.slope * (floor / rate) ** 3 + down.slope
            size = up.amount + down.amount + slope * rate
            close = fabs(excess) <= 1e-14 * size + self.noise
            # Where only tiny weights move, bisection can land close and still be far too high.
            if close and (aimed or slope == 0 or slope * rate > 1e-6 * size):
                return rate
            if excess < 0 and not close:
                low = rate
            else:
                high = rate
            if high <= low * (1 + 1e-15):
                break
            aim = rate - excess / slope if slope > 0 and not close else 0
            aimed = low < aim < high and (attempt < 12 or attempt % 2 == 0)
            if aimed:
                rate = aim
            else:
                rate = min(max(sqrt(low) * sqrt(high), rate / stride), rate * stride)
                stride = min(stride * stride, 1e100)
        return high
