// Fills a readout request's slots and sends it back. BMv2 cannot read registers over P4Runtime.

control ReadSlot(inout slot_t slot, in bit<8> kind) {
    action read_cell() {
        cell_counts.read(slot.counts, slot.index);
        batch_open.read(slot.open, slot.index);
        batch_base.read(slot.base, slot.index);
        batch_marks.read(slot.marks, slot.index);
        batch_first.read(slot.first, slot.index);
        batch_last.read(slot.last, slot.index);
        batch_marked.read(slot.marked, slot.index);
        batch_offsets.read(slot.offsets, slot.index);
        gap_least.read(slot.least_gap, slot.index);
        gap_greatest.read(slot.greatest_gap, slot.index);
        gap_squares.read(slot.squares, slot.index);
        gap_buckets.read(slot.buckets, slot.index);
        if (kind == Kind.SEAL) {
            batch_open.write(slot.index, 0);
        }
    }

    apply {
        if (slot.isValid()) {
            if (kind < Kind.NEW_FLOWS) {
                read_cell();
            } else if (kind == Kind.STARTS) {
                if (slot.index < CELL_GROUPS) {
                    batch_starts.read(slot.buckets, slot.index);
                }
            } else if (slot.index < DISCOVERY_SLOTS) {
                new_flows.read(slot.buckets, slot.index);
            }
        }
    }
}

#define READ_SLOT(n) read_slot.apply(hdr.slot[n], hdr.packet_out.kind);

control Readout(inout headers_t hdr, in ticks_t now) {
    ReadSlot() read_slot;

    apply {
        hdr.packet_in.setValid();
        hdr.packet_in.kind = hdr.packet_out.kind;
        hdr.readout.ticks = now;
        READ_SLOT(0)  READ_SLOT(1)  READ_SLOT(2)  READ_SLOT(3)
        READ_SLOT(4)  READ_SLOT(5)  READ_SLOT(6)  READ_SLOT(7)
        READ_SLOT(8)  READ_SLOT(9)  READ_SLOT(10) READ_SLOT(11)
        READ_SLOT(12) READ_SLOT(13) READ_SLOT(14) READ_SLOT(15)
    }
}
