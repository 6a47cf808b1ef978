// Arithmetic on 32-bit registers that a packet can touch once each. Every control both updates and
// reports, and a readout passes through the same code with operands that change nothing.

// What a packet is to its cell. A readout's low bit tells whether the batch was still open.
typedef bit<8> step_t;
const step_t STEP_FIRST = 0;
const step_t STEP_NEXT = 1;
const step_t STEP_PEEK = 2;
const step_t STEP_SEAL = 4;

// `visit` is STEP_FIRST for every data packet; the stored bit turns that into STEP_NEXT.
control BatchState(in index_t cell, in step_t visit, out step_t step) {
    STATEFUL(step_t, CELLS, cell, step, {
        result = word | visit;
        if (visit == STEP_FIRST) {
            word = STEP_NEXT;
        } else if (visit == STEP_SEAL) {
            word = STEP_FIRST;
        }
    })
}

control Total(in index_t index, in bit<32> addend, out bit<32> total)(bit<32> size) {
    STATEFUL(bit<32>, size, index, total, {
        word = word + addend;
        result = word;
    })
}

control BatchSum(in index_t cell, in step_t step, in bit<32> addend, out bit<32> sum) {
    STATEFUL(bit<32>, CELLS, cell, sum, {
        if (step == STEP_FIRST) {
            word = addend;
        } else {
            word = word + addend;
        }
        result = word;
    })
}

// An addition overflowed exactly if its sum is less than its addend.
control Carry(in bit<32> addend, in bit<32> sum, inout bit<32> high_addend) {
    bit<32> shortfall;

    // An action of its own, or the compiler folds it into a condition that the chip cannot test.
    action compare() {
        shortfall = addend |-| sum;
    }

    apply {
        compare();
        if (shortfall != 0) {
            high_addend = high_addend + 1;
        }
    }
}

// In both wide sums, `high` brings the high half of the addend and leaves with that of the sum.
control WideTotal(in index_t cell, in bit<32> addend, out bit<32> low, inout bit<32> high) {
    Total(CELLS) low_half;
    Total(CELLS) high_half;
    Carry() carry;

    apply {
        low_half.apply(cell, addend, low);
        carry.apply(addend, low, high);
        high_half.apply(cell, high, high);
    }
}

control WideBatchSum(in index_t cell, in step_t step, in bit<32> addend, out bit<32> low,
                     inout bit<32> high) {
    BatchSum() low_half;
    BatchSum() high_half;
    Carry() carry;

    apply {
        low_half.apply(cell, step, addend, low);
        carry.apply(addend, low, high);
        high_half.apply(cell, step, high, high);
    }
}

// Stores `value` if `condition` is zero, as STEP_FIRST is, and reports what was there before.
control Latch(in index_t cell, in bit<8> condition, in bit<32> value, out bit<32> previous) {
    STATEFUL(bit<32>, CELLS, cell, previous, {
        result = word;
        if (condition == 0) {
            word = value;
        }
    })
}

control Minimum(in index_t cell, in step_t step, in bit<32> gap, out bit<32> minimum) {
    STATEFUL(bit<32>, CELLS, cell, minimum, {
        result = word;
        if (step == STEP_FIRST) {
            word = 0xffffffff;
        } else if (step == STEP_NEXT) {
            word = min(word, gap);
        }
    })
}

control Maximum(in index_t cell, in step_t step, in bit<32> gap, out bit<32> maximum) {
    STATEFUL(bit<32>, CELLS, cell, maximum, {
        result = word;
        if (step == STEP_FIRST || gap > word) {
            word = gap;
        }
    })
}

// Each bucket has its own register, because a batch's first packet must clear them all.
control Bucket(in index_t cell, in step_t step, in bit<8> chosen, out bit<32> count)(bit<8> number) {
    STATEFUL(bit<32>, CELLS, cell, count, {
        result = word;
        if (step == STEP_FIRST) {
            word = 0;
        } else if (chosen == number) {
            word = word + 1;
        }
    })
}

// `mark` is the count up to which this packet raises its batch's D marks. All but MARK_NONE are odd.
typedef bit<8> d_mark_t;
const d_mark_t MARK_NONE = 0;
const d_mark_t MARK_OFFERED = 1;
const d_mark_t MARK_RECEIVED = 255;

control Marks(in index_t cell, in step_t step, in d_mark_t mark, out bit<8> previous) {
    STATEFUL(bit<8>, CELLS, cell, previous, {
        result = word;
        if (step == STEP_FIRST) {
            word = mark & 1;
        } else if (word < mark) {
            word = word + 1;
        }
    })
}
