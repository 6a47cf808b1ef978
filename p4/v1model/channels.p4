// Counters of whole channels, for direct loss measurement: links, LSPs, PSIDs and pseudowires.
// Each has packets and octets for each traffic class. A port's transmit counter is the only one that the
// egress pipeline touches, and BMv2 gives a port to one thread.

const counter_t LINK_RECEIVE  = 0;    // plus the port
const counter_t LINK_TRANSMIT = 512;  // plus the port; the controller's counters follow

// Indexed by the channel, then the class.
register<counts_t, bit<15>>(COUNTERS * 8) channel_counts;

#define EACH_CLASS(DO) DO(0) DO(1) DO(2) DO(3) DO(4) DO(5) DO(6) DO(7)

control CountChannel(in counter_t channel, in bit<3> class, in bit<32> octets) {
    apply {
        counts_t counts;
        channel_counts.read(counts, channel ++ class);
        counts = counts + (ONE_PACKET | (counts_t) octets);
        channel_counts.write(channel ++ class, counts);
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
