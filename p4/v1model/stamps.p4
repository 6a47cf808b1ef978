// Writes transmit values into a G-ACh message on its way out, so that the controller's latency is in neither
// a delay nor a count (RFC 6374 §2.9.8).

#define ADD_CLASS(class)                                                                \
    channel_counts.read(count, CHANNEL_INDEX(channel, class, order.count_octets));      \
    total = total + count * (bit<64>) order.classes[class:class];

// A link's count is taken in the egress pipeline and any other in the ingress: each where it is counted.
control StampCount(in gach_out_t order, in counter_t channel, inout message_counter_t message) {
    apply {
        bit<64> total = 0;
        if (order.count_source != CountSource.CELL) {
            bit<64> count;
            EACH_CLASS(ADD_CLASS)
        } else if (order.count_octets == 1) {
            cell_octets.read(total, (bit<32>) order.index);
        } else {
            cell_packets.read(total, (bit<32>) order.index);
        }
        message.counter1 = order.count_narrow == 1 ? total & 0xffffffff : total;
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
