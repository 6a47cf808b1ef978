// Reads up to four labels, a Flow-ID under the last of them, and whatever else leads to the payload.
// States that repeat are made by macros, because a state takes no parameters and a sub-parser can only accept.

#define UNDER_LABEL(name_, next)                                            \
    state name_ {                                                           \
        transition select(packet.lookahead<label_entry_t>().label,          \
                          packet.lookahead<label_entry_t>().bottom) {       \
            (LABEL_GAL, 1):       gal;                                      \
            (LABEL_EXTENSION, 0): extension;                                \
            (LABEL_EXTENSION, 1): bad_extension;                            \
            default:              next;                                     \
        }                                                                   \
    }

#define LABEL(n, next)                                                      \
    state label##n {                                                        \
        packet.extract(hdr.label##n);                                       \
        transition select(hdr.label##n.bottom) {                            \
            1:       payload;                                               \
            default: under_label##n;                                        \
        }                                                                   \
    }                                                                       \
    UNDER_LABEL(under_label##n, next)

#define TAIL(n, next)                                                       \
    state tail##n {                                                         \
        transition select(packet.lookahead<label_entry_t>().label,          \
                          packet.lookahead<label_entry_t>().bottom) {       \
            (LABEL_GAL, 1): gal;                                            \
            (_, 1):         last_tail##n;                                   \
            default:        more_tail##n;                                   \
        }                                                                   \
    }                                                                       \
    state last_tail##n {                                                    \
        packet.extract(hdr.tail[n]);                                        \
        transition payload;                                                 \
    }                                                                       \
    state more_tail##n {                                                    \
        packet.extract(hdr.tail[n]);                                        \
        transition next;                                                    \
    }

struct extension_t {
    bit<32> extension;
    label_t label;
    bit<3>  tc;
    bit<1>  bottom;
}

parser FrameParser(packet_in packet, out headers_t hdr, inout pass_t pass) {
    IPV4_CHECKSUM

    state start {
        // Their fields start as zero.
        hdr.report.setValid();
        hdr.bridge.setValid();
        hdr.measurement.setValid();
        pass.meta.ttl = 255;
        transition select(packet.lookahead<packet_out_t>().ether_type) {
            ETHERTYPE_CPU:  packet_out_;
            ETHERTYPE_VLAN: outer_vlan;
            ETHERTYPE_QINQ: outer_vlan;
            default:        untagged;
        }
    }

    state packet_out_ {
        packet.extract(hdr.packet_out);
        transition accept;
    }

    state untagged {
        packet.extract(hdr.ethernet);
        transition ether_type;
    }

    state outer_vlan {
        packet.extract(hdr.ethernet);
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
        transition select(hdr.ether_type.value) {
            ETHERTYPE_MPLS: stack;
            ETHERTYPE_IPV4: payload;
            ETHERTYPE_IPV6: payload;
            ETHERTYPE_ARP:  arp;
            default:        accept;
        }
    }

    state stack {
        pass.meta.verdict = Verdict.LOOK_UP;
        transition select(packet.lookahead<label_entry_t>().label, packet.lookahead<label_entry_t>().bottom) {
            (LABEL_GAL, 1): gal;
            default:        label0;
        }
    }

    LABEL(0, label1)
    LABEL(1, label2)
    LABEL(2, label3)
    LABEL(3, tail0)

    state extension {
        transition select(packet.lookahead<extension_t>().label, packet.lookahead<extension_t>().bottom) {
            (LABEL_FLOW_ID_INDICATOR, 0): flow_id;
            (LABEL_FLOW_ID_INDICATOR, 1): bad_extension;
            default:                      tail0;
        }
    }

    // RFC 9714 §3
    state bad_extension {
        pass.bad_extension = true;
        transition accept;
    }

    state flow_id {
        packet.extract(hdr.flow_id);
        pass.meta.has_flow_id = true;
        transition select(hdr.flow_id.entry[BOTTOM_BIT]) {
            1:       payload;
            default: tail0;
        }
    }

    TAIL(0, unsearched)

    // The tail is not searched for a Flow-ID, which matters at a boundary.
    state unsearched {
        pass.meta.stack = Stack.PARTIAL;
        transition tail1;
    }

    TAIL(1, tail2)
    TAIL(2, tail3)
    TAIL(3, tail4)
    TAIL(4, tail5)
    TAIL(5, accept)

    state gal {
        packet.extract(hdr.gal);
        transition select(packet.lookahead<bit<4>>()) {
            NIBBLE_ACH: ach;
            default:    accept;
        }
    }

    state ach {
        pass.payload = Payload.GACH;
        transition accept;
    }

    state arp {
        packet.extract(hdr.arp);
        pass.arp_target = hdr.arp.target;
        transition select(hdr.arp.formats[31:16], hdr.arp.operation) {
            (ETHERTYPE_IPV4, 1): arp_request;
            default:             accept;
        }
    }

    state arp_request {
        pass.payload = Payload.ARP_REQUEST;
        transition accept;
    }

    state payload {
        transition select(packet.lookahead<bit<8>>()) {
            0x45:          ipv4;
            0x46 &&& 0xfe: ipv4_with_options;
            0x48 &&& 0xf8: ipv4_with_options;
            0x60 &&& 0xf0: ipv6;
            default:       accept;
        }
    }

    state ipv4_with_options {
        packet.extract(hdr.ipv4);
        pass.ip_ttl = hdr.ipv4.ttl;
        pass.payload = Payload.IPV4_OPTIONS;
        pass.packets = 1;
        hdr.bridge.job = JOB_COUNT;
        transition accept;
    }

    state ipv4 {
        packet.extract(hdr.ipv4);
        pass.ip_ttl = hdr.ipv4.ttl;
        VERIFY_IPV4_CHECKSUM(hdr.ipv4, pass.bad_checksum)
        pass.payload = Payload.IP;
        pass.packets = 1;
        hdr.bridge.job = JOB_COUNT;
        transition select(hdr.ipv4.fragment_offset, hdr.ipv4.protocol) {
            (0, PROTOCOL_TCP):  ports;
            (0, PROTOCOL_UDP):  ports;
            (0, PROTOCOL_SCTP): ports;
            default:            accept;
        }
    }

    state ipv6 {
        packet.extract(hdr.ipv6);
        pass.ip_ttl = hdr.ipv6.hop_limit;
        pass.payload = Payload.IP;
        pass.packets = 1;
        hdr.bridge.job = JOB_COUNT;
        transition select(hdr.ipv6.next_header) {
            PROTOCOL_TCP:  ports;
            PROTOCOL_UDP:  ports;
            PROTOCOL_SCTP: ports;
            default:       accept;
        }
    }

    state ports {
        bit<32> both = packet.lookahead<bit<32>>();
        pass.meta.has_ports = 1;
        pass.meta.src_port = both[31:16];
        pass.meta.dst_port = both[15:0];
        transition accept;
    }
}

control FrameDeparser(packet_out packet, in headers_t hdr) {
    apply {
        packet.emit(hdr.packet_in);
        packet.emit(hdr.report);
        packet.emit(hdr.bridge);
        packet.emit(hdr.measurement);

        packet.emit(hdr.out_ethernet);
        packet.emit(hdr.out_vlan);
        packet.emit(hdr.out_ether_type);
        packet.emit(hdr.segment[6]);
        packet.emit(hdr.segment[7]);
        packet.emit(hdr.segment[8]);
        packet.emit(hdr.last_segment);
        packet.emit(hdr.last_flow_id);
        packet.emit(hdr.sfl);

        packet.emit(hdr.ethernet);
        packet.emit(hdr.vlan);
        packet.emit(hdr.ether_type);
        packet.emit(hdr.label0);
        packet.emit(hdr.label1);
        packet.emit(hdr.label2);
        packet.emit(hdr.label3);
        packet.emit(hdr.flow_id);
        packet.emit(hdr.tail);
        packet.emit(hdr.gal);
        packet.emit(hdr.arp);
        packet.emit(hdr.ipv4);
        packet.emit(hdr.ipv6);
    }
}
