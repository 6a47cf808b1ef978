// Counts and stamps a packet after the queue, in the pipe of the port that it leaves by.

// Moves `amount` seconds from the nanoseconds of a PTP timestamp to its seconds, if it has that many.
control CarrySeconds(inout message_start_t message)(bit<32> amount) {
    bit<32> excess;

    action take_excess() {
        excess = message.nanoseconds |-| (amount * 1000000000 - 1);
    }

    apply {
        take_excess();
        if (excess != 0) {
            message.seconds = message.seconds + amount;
            message.nanoseconds = message.nanoseconds - amount * 1000000000;
        }
    }
}

// The controller has written a recent second, so no division is needed. A packet that took 2.1 s or more
// since `earliest` is dropped, as its nanoseconds might have wrapped.
control StampTime(in stamp_t stamp, in ticks_t now, inout message_start_t message, inout bit<1> drops) {
    CarrySeconds(2) two_seconds;
    CarrySeconds(1) one_second;
    bit<32> age;

    action take_coarse_time() {
        @in_hash { age = now[47:16]; }
    }

    action take_age() {
        age = age - stamp.earliest;
    }

    action take_nanoseconds() {
        message.nanoseconds = now[31:0] - stamp.second_start;
    }

    apply {
        take_nanoseconds();
        two_seconds.apply(message);
        one_second.apply(message);

        take_coarse_time();
        take_age();
        if (age[31:15] != 0) {
            drops = 1;
        }
    }
}

control EgressLogic(inout egress_headers_t hdr, in arrival_t arrival, in port_t port, in ticks_t now,
                    inout bit<1> drops) {
    ChannelCounts(PORTS) link;
    ChannelCounts(COUNTERS) channel;
    bit<32> link_packets;
    bit<32> link_octets;
    bit<32> channel_packets;
    bit<32> channel_octets;
    bit<8> unmarked = 1;

    apply {
        link.apply((index_t) port, arrival.packets, arrival.octets, link_packets, link_octets);
        channel.apply(hdr.bridge.channel, arrival.packets, arrival.octets, channel_packets, channel_octets);

        if (hdr.stamp.isValid()) {
            if (hdr.stamp.count == COUNT_LINK_PACKETS) {
                hdr.message_counter.low = link_packets;
            } else if (hdr.stamp.count == COUNT_LINK_OCTETS) {
                hdr.message_counter.low = link_octets;
            } else if (hdr.stamp.count == COUNT_CHANNEL_PACKETS) {
                hdr.message_counter.low = channel_packets;
            } else if (hdr.stamp.count == COUNT_CHANNEL_OCTETS) {
                hdr.message_counter.low = channel_octets;
            }
            if (hdr.stamp.writes_time == 1) {
                StampTime.apply(hdr.stamp, now, hdr.message_start, drops);
            }
        } else if (hdr.bridge.job == JOB_MEASURE || hdr.bridge.job == JOB_READ) {
            hdr.cell.setValid();
            hdr.buckets.setValid();
            Cell.apply(arrival, hdr.cell, hdr.buckets, unmarked);
            if (unmarked == 0 && hdr.flow_id.isValid()) {
                hdr.flow_id.entry[D_BIT] = 1;
            }
            if (hdr.bridge.job == JOB_MEASURE) {
                hdr.cell.setInvalid();
                hdr.buckets.setInvalid();
            }
        }
    }
}
