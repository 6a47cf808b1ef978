// Counters of whole channels, for direct loss measurement: links, LSPs, PSIDs and pseudowires.
// Each has packets and octets for each traffic class. A port's transmit counter is the only one that the
// egress pipeline touches, and BMv2 gives a port to one thread.

const counter_t LINK_RECEIVE  = 0;    // plus the port
const counter_t LINK_TRANSMIT = 512;  // plus the port; the controller's counters follow

register<bit<64>>(COUNTERS * 16) channel_counts;

#define CHANNEL_INDEX(channel, class, is_octets) (bit<32>) (channel ++ class ++ is_octets)
#define EACH_CLASS(DO) DO(3w0) DO(3w1) DO(3w2) DO(3w3) DO(3w4) DO(3w5) DO(3w6) DO(3w7)

control CountChannel(in counter_t channel, in bit<3> class, in bit<32> octets) {
    apply {
        bit<32> index = CHANNEL_INDEX(channel, class, 1w0);
        bit<64> count;
        channel_counts.read(count, index);
        channel_counts.write(index, count + 1);
        channel_counts.read(count, index + 1);
        channel_counts.write(index + 1, count + (bit<64>) octets);
    }
}

// Counts a packet on its path and its pseudowire, and forgets both: it may go on to enter another path here.
control CountChannels(inout metadata_t meta) {
    CountChannel() path;
    CountChannel() pseudowire;

    apply {
        if (meta.path_counter != NO_COUNTER) {
            path.apply(meta.path_counter, meta.tc, meta.octets);
            meta.path_counter = NO_COUNTER;
        }
        if (meta.service_counter != NO_COUNTER) {
            pseudowire.apply(meta.service_counter, meta.tc, meta.octets);
            meta.service_counter = NO_COUNTER;
        }
    }
}
