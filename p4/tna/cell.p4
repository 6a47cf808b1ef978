// One cell, in 32-bit words. A time is kept as its low 32 bits and its coarse 32 bits, 47 to 16.
header cell_h {
    step_t step;
    bit<8> marks;
    bit<32> packets_high;
    bit<32> packets_low;
    bit<32> octets_high;
    bit<32> octets_low;
    bit<32> batch_packets;
    bit<32> first_coarse;
    bit<32> first_low;
    bit<32> last_coarse;
    bit<32> last_low;
    bit<32> marked_coarse;
    bit<32> marked_low;
    bit<32> times_high;
    bit<32> times_low;
    bit<32> min_gap;
    bit<32> max_gap;
    bit<32> rounded_high;
    bit<32> rounded_low;
    bit<32> squares_high;
    bit<32> squares_low;
}

// The twelfth bucket holds whatever these do not.
header buckets_h {
    bit<32> b1;
    bit<32> b2;
    bit<32> b3;
    bit<32> b4;
    bit<32> b5;
    bit<32> b6;
    bit<32> b7;
    bit<32> b8;
    bit<32> b9;
    bit<32> b10;
    bit<32> b11;
}

// What a packet brings to its cell. For a readout, everything after `visit` is zero.
struct arrival_t {
    index_t cell;
    step_t visit;
    d_mark_t mark;
    bit<32> packets;
    bit<32> octets;
    bit<16> time_high;
    bit<32> time_coarse;
    bit<32> time_low;
}

// Stands for a gap that 32 bits of nanoseconds cannot hold: 4.29 s or more, or negative.
const bit<32> GAP_TOO_LONG = 0xffffffff;

control Buckets(in index_t cell, in step_t step, in bit<32> gap, inout buckets_h counts) {
    bit<32> scale;
    // Buckets are numbered from 1.
    bit<8> chosen = 0;

    action set_scale(bit<32> id) {
        scale = id;
    }

    // A scale is a list of bucket bounds. Points with the same bounds share one, as a bound takes up to 32
    // ternary entries.
    table point_scales {
        key = { cell[14:1] : exact @name("point"); }
        actions = { set_scale; }
        const default_action = set_scale(0);
        size = POINTS;
    }

    action set_bucket(bit<8> bucket) {
        chosen = bucket;
    }

    table gap_buckets {
        key = {
            scale : exact @name("scale");
            gap : ternary @name("gap");
        }
        actions = { set_bucket; }
        const default_action = set_bucket(1);
        size = BUCKET_ENTRIES;
    }

    Bucket(1) b1;
    Bucket(2) b2;
    Bucket(3) b3;
    Bucket(4) b4;
    Bucket(5) b5;
    Bucket(6) b6;
    Bucket(7) b7;
    Bucket(8) b8;
    Bucket(9) b9;
    Bucket(10) b10;
    Bucket(11) b11;

    apply {
        point_scales.apply();
        if (step == STEP_NEXT) {
            gap_buckets.apply();
        }
        b1.apply(cell, step, chosen, counts.b1);
        b2.apply(cell, step, chosen, counts.b2);
        b3.apply(cell, step, chosen, counts.b3);
        b4.apply(cell, step, chosen, counts.b4);
        b5.apply(cell, step, chosen, counts.b5);
        b6.apply(cell, step, chosen, counts.b6);
        b7.apply(cell, step, chosen, counts.b7);
        b8.apply(cell, step, chosen, counts.b8);
        b9.apply(cell, step, chosen, counts.b9);
        b10.apply(cell, step, chosen, counts.b10);
        b11.apply(cell, step, chosen, counts.b11);
    }
}

// There is no multiplier, so a table rounds the gap and gives the square of what it rounded to. Summing
// both makes the variance exactly that of the rounded gaps, instead of a difference of two errors.
control Squares(in index_t cell, in bit<32> gap, inout cell_h figures) {
    bit<32> rounded_gap;
    bit<32> square;

    action set_square(bit<32> rounded, bit<32> square_high, bit<32> square_low) {
        rounded_gap = rounded;
        figures.rounded_high = 0;
        figures.squares_high = square_high;
        square = square_low;
    }

    table gap_squares {
        key = { gap : lpm @name("gap"); }
        actions = { set_square; }
        const default_action = set_square(0, 0, 0);
        size = SQUARE_ENTRIES;
    }

    WideBatchSum() rounded_gaps;
    WideBatchSum() squares;

    apply {
        gap_squares.apply();
        rounded_gaps.apply(cell, figures.step, rounded_gap, figures.rounded_low, figures.rounded_high);
        squares.apply(cell, figures.step, square, figures.squares_low, figures.squares_high);
    }
}

// `unmarked` is zero for the one packet of a batch whose arrival is kept as the marked time.
control Cell(in arrival_t arrival, inout cell_h figures, inout buckets_h counts, inout bit<8> unmarked) {
    BatchState() state;
    Latch() last_low;
    Latch() last_coarse;
    Latch() first_low;
    Latch() first_coarse;
    Latch() marked_low;
    Latch() marked_coarse;
    Marks() marks;
    WideTotal() packets;
    WideTotal() octets;
    BatchSum() batch_packets;
    WideBatchSum() times;
    Minimum() minimum;
    Maximum() maximum;
    Squares() squares;
    Buckets() buckets;

    bit<32> gap;
    bit<32> coarse_gap;

    action take_gap() {
        gap = arrival.time_low - figures.last_low;
        coarse_gap = arrival.time_coarse - figures.last_coarse;
    }

    action set_high_addends() {
        figures.packets_high = 0;
        figures.octets_high = 0;
        figures.times_high = (bit<32>) arrival.time_high;
    }

    apply {
        state.apply(arrival.cell, arrival.visit, figures.step);
        last_low.apply(arrival.cell, arrival.visit, arrival.time_low, figures.last_low);
        last_coarse.apply(arrival.cell, arrival.visit, arrival.time_coarse, figures.last_coarse);
        take_gap();
        if (figures.step != STEP_NEXT) {
            gap = 0;
        } else if (coarse_gap[31:16] != 0) {
            gap = GAP_TOO_LONG;
        }
        squares.apply(arrival.cell, gap, figures);
        buckets.apply(arrival.cell, figures.step, gap, counts);
        minimum.apply(arrival.cell, figures.step, gap, figures.min_gap);
        maximum.apply(arrival.cell, figures.step, gap, figures.max_gap);

        set_high_addends();
        packets.apply(arrival.cell, arrival.packets, figures.packets_low, figures.packets_high);
        octets.apply(arrival.cell, arrival.octets, figures.octets_low, figures.octets_high);
        times.apply(arrival.cell, figures.step, arrival.time_low, figures.times_low, figures.times_high);
        batch_packets.apply(arrival.cell, figures.step, arrival.packets, figures.batch_packets);
        first_low.apply(arrival.cell, figures.step, arrival.time_low, figures.first_low);
        first_coarse.apply(arrival.cell, figures.step, arrival.time_coarse, figures.first_coarse);

        marks.apply(arrival.cell, figures.step, arrival.mark, figures.marks);
        if (arrival.mark != MARK_NONE && (figures.step == STEP_FIRST || figures.marks == 0)) {
            unmarked = 0;
        }
        marked_low.apply(arrival.cell, unmarked, arrival.time_low, figures.marked_low);
        marked_coarse.apply(arrival.cell, unmarked, arrival.time_coarse, figures.marked_coarse);
    }
}
