// Writes transmit values into a G-ACh message on its way out, so that the controller's latency is in neither
// a delay nor a count (RFC 6374 §2.9.8).

// Adds what a channel has counted of one traffic class, if it is `wanted`. `counts` is only for working.
control AddClass(in counter_t channel, in bit<3> class, in bit<1> wanted, inout counts_t counts,
                 inout counts_t total) {
    apply {
        if (wanted == 1) {
            channel_counts.read(counts, channel ++ class);
            total = total + counts;
        }
    }
}

#define ADD_CLASS(n) AddClass.apply(channel, n, order.classes[n:n], counts, total);

// A link's count is taken in the egress pipeline and any other in the ingress: each where it is counted.
control StampCount(in gach_out_t order, in counter_t channel, inout message_counter_t message) {
    counts_t total = 0;
    counts_t counts = 0;

    apply {
        if (order.count_source == CountSource.CELL) {
            cell_counts.read(total, (cell_t) order.index);
        } else {
            EACH_CLASS(ADD_CLASS)
        }
        message.counter1 = order.count_octets == 1 ? total[OCTET_BITS] : total[PACKET_BITS];
        if (order.count_narrow == 1) {
            message.counter1 = message.counter1 & 0xffffffff;
        }
    }
}

// P4 cannot divide. Multiplying by 2^94 / 10^9, rounded up, gives the exact quotient of anything below 2^63.
#define BY_BILLION(value) (bit<64>) (((bit<128>) (value) * 19807040628566084399) >> 94)

control StampTime(in gach_out_t order, in ticks_t now, inout message_start_t message) {
    apply {
        bit<64> time_ns = order.base_ns + (bit<64>) (now - order.base_ticks) * (bit<64>) order.tick_ns;
        bit<64> seconds = BY_BILLION(time_ns);
        bit<64> fraction = time_ns - seconds * 1000000000;
        if (order.time_format == TimeFormat.NTP) {
            fraction = BY_BILLION(fraction << 32);
        }
        message.timestamp1 = seconds[31:0] ++ fraction[31:0];
    }
}
