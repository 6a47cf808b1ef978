// A cell is the registers of one colour of one flow. Only the ingress pipeline touches them, and BMv2 runs it
// in one thread, so a readout never sees half an update.
//
// BMv2 spends time on every step of a control and, for every packet, on every variable of the program. So the
// work is done in few actions, and registers are given plain variables: for an expression p4c makes another.

// Cumulative
register<counts_t, cell_t>(CELLS) cell_counts;

// Of the latest batch. A sealing read clears `batch_open`, and the next packet then starts the rest afresh.
register<bit<8>, cell_t>(CELLS)    batch_open;
register<bit<64>, cell_t>(CELLS)   batch_base;     // the cell's packets before this batch
register<bit<24>, cell_t>(CELLS)   batch_marks;
register<ticks_t, cell_t>(CELLS)   batch_first;
register<ticks_t, cell_t>(CELLS)   batch_last;
register<ticks_t, cell_t>(CELLS)   batch_marked;
register<bit<64>, cell_t>(CELLS)   batch_offsets;  // the sum of the times since the first
register<ticks_t, cell_t>(CELLS)   gap_least;
register<ticks_t, cell_t>(CELLS)   gap_greatest;
register<bit<64>, cell_t>(CELLS)   gap_squares;
register<buckets_t, cell_t>(CELLS) gap_buckets;

// How many batches each cell has begun, modulo 16, for 64 cells together. One readout packet thus shows which
// of a thousand cells have had no packet since they were sealed, and need not be read again.
register<buckets_t, cell_t>(CELL_GROUPS) batch_starts;

const ticks_t LONGEST_GAP = 0xffffffffffff;
const ticks_t HALF_THE_CLOCK = 0x800000000000;
const bit<64> SQUARES_UNKNOWN = 0xffffffffffffffff;

action start_batch(in cell_t cell, in ticks_t now, in bit<64> packets_before) {
    cell_t group = cell >> 6;
    bit<8> place = (bit<8>) cell << 2;
    buckets_t starts;
    batch_starts.read(starts, group);
    // Only this cell's four bits may change. A carry into the next cell's count could hide a batch of that cell.
    starts = starts ^ ((starts ^ (starts + ((buckets_t) 1 << place))) & ((buckets_t) 0xf << place));
    batch_starts.write(group, starts);

    batch_open.write(cell, 1);
    batch_base.write(cell, packets_before);
    batch_marks.write(cell, 0);
    batch_first.write(cell, now);
    batch_last.write(cell, now);
    batch_offsets.write(cell, 0);
    gap_least.write(cell, LONGEST_GAP);
    gap_greatest.write(cell, 0);
    gap_squares.write(cell, 0);
    gap_buckets.write(cell, 0);
}

// Withdraws `granted` unless the packet would be the first of its cell's batch.
action grant_to_first_packet(in cell_t cell, inout bit<1> granted) {
    bit<8> is_open;
    batch_open.read(is_open, cell);
    granted = granted & ~is_open[0:0];
}

action extend_batch(in cell_t cell, in ticks_t now, out ticks_t gap) {
    ticks_t time;
    ticks_t first;
    bit<64> sum;

    batch_last.read(time, cell);
    gap = now - time;
    if (gap < HALF_THE_CLOCK) {
        time = now;
        batch_last.write(cell, now);
    } else {
        // Packets from two ports can be stamped in one order and processed in the other.
        gap = 0;
    }
    batch_first.read(first, cell);
    batch_offsets.read(sum, cell);
    sum = sum + (bit<64>) (time - first);
    batch_offsets.write(cell, sum);

    gap_least.read(time, cell);
    if (gap < time) {
        gap_least.write(cell, gap);
    }
    gap_greatest.read(time, cell);
    if (gap > time) {
        gap_greatest.write(cell, gap);
    }
    gap_squares.read(sum, cell);
    if (gap > 0xffffffff) {
        sum = SQUARES_UNKNOWN;
    } else {
        sum = sum |+| (bit<64>) gap * (bit<64>) gap;
    }
    gap_squares.write(cell, sum);
}

// Counts a packet in its cell. `gap` is the time since the batch's previous packet, if it `was_open`.
action update_cell(in cell_t cell, in ticks_t now, in bit<32> octets, out bit<8> was_open, inout ticks_t gap) {
    counts_t counts;
    cell_counts.read(counts, cell);
    batch_open.read(was_open, cell);
    if (was_open == 1) {
        extend_batch(cell, now, gap);
    } else {
        start_batch(cell, now, counts[PACKET_BITS]);
    }
    counts = counts + (ONE_PACKET | (counts_t) octets);
    cell_counts.write(cell, counts);
}

// Counts a packet that this node marks. The D bit is granted to one packet of a batch.
control CountDeparture(inout tally_t tally, in ticks_t now, in bit<32> octets) {
    action count() {
        bit<8> was_open;
        ticks_t gap = 0;
        update_cell(tally.cell, now, octets, was_open, gap);
        if (tally.marked == 1) {
            bit<24> marks;
            batch_marks.read(marks, tally.cell);
            if (marks == 0) {
                batch_marks.write(tally.cell, 1);
                batch_marked.write(tally.cell, now);
            } else {
                tally.marked = 0;
            }
        }
    }

    apply {
        count();
    }
}

// The working values of CountArrival. Its two instances share one set, since every variable costs BMv2 time.
struct arrival_t {
    cell_t    cell;
    point_t   point;
    bit<8>    was_open;
    ticks_t   gap;
    bit<24>   marks;
    buckets_t buckets;
}

#define IN_BUCKET(n) arrival.buckets = arrival.buckets + ((buckets_t) 1 << 32 * (BUCKETS - 1 - n));

// Counts an arriving packet in one layer, and clears its tally: it may go on to enter another path here.
control CountArrival(inout tally_t tally, in ticks_t now, in bit<32> octets, inout arrival_t arrival) {
    action count_arrival() {
        arrival.cell = tally.cell;
        arrival.point = tally.cell[14:1];
        update_cell(tally.cell, now, octets, arrival.was_open, arrival.gap);
        if (tally.marked == 1) {
            batch_marks.read(arrival.marks, tally.cell);
            if (arrival.marks == 0) {
                batch_marked.write(tally.cell, now);
            }
            arrival.marks = arrival.marks |+| 1;
            batch_marks.write(tally.cell, arrival.marks);
        }
        tally = { false, 0, 0 };
    }

    // Bounds are inclusive, and those not in use are all ones. The first bucket is not kept, since it holds the
    // gaps that the others do not. So a point without bounds has nothing to do here.
    action find_bucket(ticks_t b0, ticks_t b1, ticks_t b2, ticks_t b3, ticks_t b4, ticks_t b5,
                       ticks_t b6, ticks_t b7, ticks_t b8, ticks_t b9, ticks_t b10, ticks_t b11) {
        ticks_t gap = arrival.gap;
        gap_buckets.read(arrival.buckets, arrival.cell);
        if (gap <= b5) {
            if (gap <= b2) {
                if (gap > b1) IN_BUCKET(2) else if (gap > b0) IN_BUCKET(1)
            } else if (gap <= b3) IN_BUCKET(3) else if (gap <= b4) IN_BUCKET(4) else IN_BUCKET(5)
        } else if (gap <= b8) {
            if (gap <= b6) IN_BUCKET(6) else if (gap <= b7) IN_BUCKET(7) else IN_BUCKET(8)
        } else if (gap <= b10) {
            if (gap <= b9) IN_BUCKET(9) else IN_BUCKET(10)
        } else if (gap <= b11) IN_BUCKET(11) else IN_BUCKET(12)
        gap_buckets.write(arrival.cell, arrival.buckets);
    }

    table buckets {
        key = { arrival.point : exact @name("point"); }
        actions = { find_bucket; @defaultonly NoAction; }
        const default_action = NoAction;
        size = POINTS;
    }

    apply {
        if (tally.counted) {
            count_arrival();
            if (arrival.was_open == 1) {
                buckets.apply();
            }
        }
    }
}

control CountArrivals(inout metadata_t meta, in ticks_t now) {
    CountArrival() transport;
    CountArrival() service;

    apply {
        arrival_t arrival = { 0, 0, 0, 0, 0, 0 };
        transport.apply(meta.transport, now, meta.octets, arrival);
        service.apply(meta.service, now, meta.octets, arrival);
    }
}
