// Fills a readout request's slots and sends it back. BMv2 cannot read registers over P4Runtime.

#define APPEND(field, kept, source, value) source.read(value, cell); field = field[kept - 1:0] ++ value;
#define APPEND_BUCKET(n)                                                    \
    gap_buckets.read(count, cell * BUCKETS + n);                            \
    buckets = buckets[383:0] ++ count;

#define READ_SLOT(n)                                                        \
    if (hdr.slot[n].isValid()) {                                            \
        cell = (bit<32>) hdr.slot[n].index;                                 \
        if (hdr.packet_out.kind == Kind.NOTICES) {                          \
            notices.read(hdr.slot[n].buckets, cell & (NOTICE_SLOTS - 1));        \
        } else {                                                            \
            read_cell();                                                    \
            hdr.slot[n].counts = counts;                                    \
            hdr.slot[n].times = times;                                      \
            hdr.slot[n].buckets = buckets;                                  \
        }                                                                   \
    }

control Readout(inout headers_t hdr, in ticks_t now) {
    bit<32> cell = 0;
    bit<192> counts = 0;
    bit<368> times = 0;
    bit<416> buckets = 0;
    bit<8> is_open;
    bit<24> marks;
    bit<32> count;
    ticks_t time;
    bit<64> sum;

    action read_cell() {
        APPEND(counts, 128, cell_packets, sum)
        APPEND(counts, 128, cell_octets, sum)
        APPEND(counts, 160, batch_packets, count)
        APPEND(counts, 168, batch_marks, marks)
        APPEND(counts, 184, batch_open, is_open)
        APPEND(times, 320, batch_first, time)
        APPEND(times, 320, batch_last, time)
        APPEND(times, 320, batch_marked, time)
        APPEND(times, 320, gap_least, time)
        APPEND(times, 320, gap_greatest, time)
        APPEND(times, 304, batch_offsets, sum)
        APPEND(times, 304, gap_squares, sum)
        EACH_BUCKET(APPEND_BUCKET)
        batch_open.write(cell, hdr.packet_out.kind == Kind.SEAL ? 0 : is_open);
    }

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
