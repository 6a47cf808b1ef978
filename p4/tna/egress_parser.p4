// Reads the bridge header, and as much of the frame as its job needs.
parser BridgeParser(packet_in packet, out egress_headers_t hdr, inout arrival_t arrival) {
    state start {
        packet.extract(hdr.bridge);
        transition select(hdr.bridge.job) {
            JOB_STAMP:          stamp;
            JOB_STAMP_COMBINED: stamp;
            default:            measurement;
        }
    }

    state measurement {
        packet.extract(hdr.measurement);
        arrival.cell = hdr.measurement.cell;
        arrival.visit = hdr.measurement.visit;
        arrival.mark = hdr.measurement.mark;
        arrival.octets = hdr.measurement.octets;
        arrival.time_high = hdr.measurement.ticks[47:32];
        arrival.time_coarse = hdr.measurement.ticks[47:16];
        arrival.time_low = hdr.measurement.ticks[31:0];
        transition select(hdr.bridge.job, hdr.measurement.mark) {
            (JOB_MEASURE, MARK_OFFERED): markable;
            (JOB_MEASURE, _):            data;
            (JOB_COUNT, _):              data;
            (JOB_READ, _):               readout;
            default:                     accept;
        }
    }

    state data {
        arrival.packets = 1;
        transition accept;
    }

    state markable {
        arrival.packets = 1;
        transition framing;
    }

    state framing {
        packet.extract(hdr.ethernet);
        transition select(packet.lookahead<bit<16>>()) {
            ETHERTYPE_VLAN: outer_vlan;
            ETHERTYPE_QINQ: outer_vlan;
            default:        ether_type;
        }
    }

    state outer_vlan {
        packet.extract(hdr.vlan[0]);
        transition select(packet.lookahead<bit<16>>()) {
            ETHERTYPE_VLAN: inner_vlan;
            default:        ether_type;
        }
    }

    state inner_vlan {
        packet.extract(hdr.vlan[1]);
        transition ether_type;
    }

    state ether_type {
        packet.extract(hdr.ether_type);
        transition select(hdr.bridge.job) {
            JOB_MEASURE: segment0;
            default:     stack;
        }
    }

#define SEGMENT_STATE(n, next)                                      \
    state segment##n {                                              \
        packet.extract(hdr.stack[n]);                               \
        transition select(packet.lookahead<label_t>()) {            \
            LABEL_EXTENSION: flow_id;                               \
            default:         next;                                  \
        }                                                           \
    }

    SEGMENT_STATE(0, segment1)
    SEGMENT_STATE(1, segment2)
    SEGMENT_STATE(2, segment3)
    SEGMENT_STATE(3, accept)

    state flow_id {
        packet.extract(hdr.flow_id);
        transition accept;
    }

    state readout {
        packet.extract(hdr.ethernet);
        packet.extract(hdr.ether_type);
        transition accept;
    }

    state stamp {
        packet.extract(hdr.stamp);
        transition framing;
    }

    state stack {
        packet.extract(hdr.stack.next);
        transition select(hdr.stack.last.entry[BOTTOM_BIT]) {
            1:       message;
            default: stack;
        }
    }

    state message {
        packet.extract(hdr.message_start);
        transition select(hdr.bridge.job) {
            JOB_STAMP: counter1;
            default:   other_timestamps;
        }
    }

    state other_timestamps {
        packet.extract(hdr.other_timestamps);
        transition counter1;
    }

    state counter1 {
        packet.extract(hdr.message_counter);
        transition accept;
    }
}

control BridgeDeparser(packet_out packet, in egress_headers_t hdr) {
    apply {
        packet.emit(hdr.ethernet);
        packet.emit(hdr.vlan);
        packet.emit(hdr.ether_type);
        packet.emit(hdr.cell);
        packet.emit(hdr.buckets);
        packet.emit(hdr.stack);
        packet.emit(hdr.flow_id);
        packet.emit(hdr.message_start);
        packet.emit(hdr.other_timestamps);
        packet.emit(hdr.message_counter);
    }
}
