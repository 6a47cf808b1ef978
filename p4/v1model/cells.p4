// A cell is the registers of one colour of one flow. Only the ingress pipeline touches them, and BMv2 runs it
// in one thread, so a readout never sees half an update.

// Cumulative
register<bit<64>>(CELLS) cell_packets;
register<bit<64>>(CELLS) cell_octets;

// Of the latest batch. A sealing read clears `batch_open`, and the next packet then starts the rest afresh.
register<bit<8>>(CELLS)  batch_open;
register<bit<32>>(CELLS) batch_packets;
register<bit<24>>(CELLS) batch_marks;
register<ticks_t>(CELLS) batch_first;
register<ticks_t>(CELLS) batch_last;
register<ticks_t>(CELLS) batch_marked;
register<bit<64>>(CELLS) batch_offsets;
register<ticks_t>(CELLS) gap_least;
register<ticks_t>(CELLS) gap_greatest;
register<bit<64>>(CELLS) gap_squares;
register<bit<32>>(CELLS * BUCKETS) gap_buckets;

const ticks_t LONGEST_GAP = 0xffffffffffff;
const ticks_t HALF_THE_CLOCK = 0x800000000000;
const bit<64> SQUARES_UNKNOWN = 0xffffffffffffffff;

// Registers are given plain variables. For an expression p4c makes a field, which costs BMv2 time on every packet.
#define EACH_BUCKET(STEP) STEP STEP STEP STEP STEP STEP STEP STEP STEP STEP STEP STEP STEP
#define CLEAR_BUCKET gap_buckets.write(bucket, 0); bucket = bucket + 1;

// Counts a packet in its cell. `gap` is the time since the batch's previous packet, if `has_gap`.
control UpdateCell(in cell_t index, in ticks_t now, in bit<32> octets, out bool has_gap, out ticks_t gap) {
    bit<32> cell = (bit<32>) index;
    bit<8> is_open;
    bit<32> count;
    ticks_t time;
    bit<64> sum;

    action add_to_totals() {
        cell_packets.read(sum, cell);
        cell_packets.write(cell, sum + 1);
        cell_octets.read(sum, cell);
        cell_octets.write(cell, sum + (bit<64>) octets);
    }

    action start_batch() {
        batch_open.write(cell, 1);
        batch_packets.write(cell, 1);
        batch_marks.write(cell, 0);
        batch_first.write(cell, now);
        batch_last.write(cell, now);
        batch_offsets.write(cell, 0);
        gap_least.write(cell, LONGEST_GAP);
        gap_greatest.write(cell, 0);
        gap_squares.write(cell, 0);
        bit<32> bucket = cell * BUCKETS;
        EACH_BUCKET(CLEAR_BUCKET)
    }

    action extend_batch() {
        batch_packets.read(count, cell);
        batch_packets.write(cell, count + 1);
        ticks_t arrival = time + gap;
        batch_last.write(cell, arrival);
        batch_first.read(time, cell);
        batch_offsets.read(sum, cell);
        batch_offsets.write(cell, sum + (bit<64>) (arrival - time));
    }

    apply {
        add_to_totals();
        batch_open.read(is_open, cell);
        has_gap = is_open == 1;
        gap = 0;
        if (!has_gap) {
            start_batch();
        } else {
            // Packets from two ports can be stamped in one order and processed in the other.
            batch_last.read(time, cell);
            if (now - time < HALF_THE_CLOCK) {
                gap = now - time;
            }
            extend_batch();

            gap_least.read(time, cell);
            if (gap < time) {
                gap_least.write(cell, gap);
            }
            gap_greatest.read(time, cell);
            if (gap > time) {
                gap_greatest.write(cell, gap);
            }
            gap_squares.read(sum, cell);
            gap_squares.write(cell, gap > 0xffffffff ? SQUARES_UNKNOWN : sum |+| (bit<64>) gap * (bit<64>) gap);
        }
    }
}

// Counts a packet that this node marks. The D bit is granted to one packet of a batch.
control CountDeparture(inout tally_t tally, in ticks_t now, in bit<32> octets) {
    apply {
        bool has_gap;
        ticks_t gap;
        UpdateCell.apply(tally.cell, now, octets, has_gap, gap);
        if (tally.marked == 1) {
            bit<24> marks;
            batch_marks.read(marks, (bit<32>) tally.cell);
            if (marks == 0) {
                batch_marks.write((bit<32>) tally.cell, 1);
                batch_marked.write((bit<32>) tally.cell, now);
            } else {
                tally.marked = 0;
            }
        }
    }
}

// Counts a packet that another node marked, but for its bucket.
control CountArrival(in tally_t tally, in ticks_t now, in bit<32> octets, out bool has_gap, out ticks_t gap) {
    apply {
        UpdateCell.apply(tally.cell, now, octets, has_gap, gap);
        if (tally.marked == 1) {
            bit<24> marks;
            batch_marks.read(marks, (bit<32>) tally.cell);
            batch_marks.write((bit<32>) tally.cell, marks |+| 1);
            if (marks == 0) {
                batch_marked.write((bit<32>) tally.cell, now);
            }
        }
    }
}

#define PAST(bound) (gap > bound ? 32w1 : 32w0)

#define BOUNDS_TABLE(layer, id_)                                            \
    @id(id_)                                                                \
    table layer##_buckets {                                                 \
        key = { meta.layer.cell[14:1] : exact @name("point"); }             \
        actions = { find_bucket; @defaultonly NoAction; }                   \
        const default_action = NoAction;                                    \
        size = POINTS;                                                      \
    }

#define COUNT_ARRIVAL(layer)                                                \
    if (meta.layer.counted) {                                               \
        count_##layer.apply(meta.layer, now, meta.octets, has_gap, gap);    \
        if (has_gap) {                                                      \
            bucket = (bit<32>) meta.layer.cell * BUCKETS;                   \
            layer##_buckets.apply();                                        \
            gap_buckets.read(count, bucket);                                \
            gap_buckets.write(bucket, count + 1);                           \
        }                                                                   \
        meta.layer = { false, 0, 0 };                                       \
    }

// Counts an arriving packet in both layers, and clears its tallies: it may go on to enter another path here.
control CountArrivals(inout metadata_t meta, in ticks_t now) {
    CountArrival() count_transport;
    CountArrival() count_service;
    bool has_gap = false;
    ticks_t gap = 0;
    bit<32> bucket = 0;
    bit<32> count;

    // Bounds are inclusive, and those not in use are all ones.
    @id(0x0100a0)
    action find_bucket(ticks_t b0, ticks_t b1, ticks_t b2, ticks_t b3, ticks_t b4, ticks_t b5,
                       ticks_t b6, ticks_t b7, ticks_t b8, ticks_t b9, ticks_t b10, ticks_t b11) {
        bucket = bucket + PAST(b0) + PAST(b1) + PAST(b2) + PAST(b3) + PAST(b4) + PAST(b5)
                        + PAST(b6) + PAST(b7) + PAST(b8) + PAST(b9) + PAST(b10) + PAST(b11);
    }

    BOUNDS_TABLE(transport, 0x0200a0)
    BOUNDS_TABLE(service, 0x0200a1)

    apply {
        COUNT_ARRIVAL(transport)
        COUNT_ARRIVAL(service)
    }
}
