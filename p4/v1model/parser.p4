// Reads as far as it can. After an error the rest of the frame is payload, and the ingress decides whether
// that matters: a transit node forwards what it could not read under the stack.
//
// States that repeat are made by macros. A state takes no parameters, and a sub-parser can only accept, so its
// caller would have to find out again where to go next, in more states for every packet.

// Patterns for a whole label stack entry
#define IS(label)         (label ++ 12w0x000) &&& 0xfffff000
#define IS_BOTTOM(label)  (label ++ 12w0x100) &&& 0xfffff100
#define IS_ABOVE(label)   (label ++ 12w0x000) &&& 0xfffff100
#define ANY_BOTTOM        0x100 &&& 0x100
#define SECOND_IS_INDICATOR (32w0 ++ LABEL_FLOW_ID_INDICATOR ++ 12w0x000) &&& 0xfffff100

#define TAKE(header_, octets) packet.extract(header_); meta.header_octets = meta.header_octets + octets;
#define PEEK next = packet.lookahead<bit<32>>();

#define NOTE_FLOW_ID(entry, is_first)                                                       \
    meta.has_flow_id = true;                                                                \
    meta.inner_flow_id = entry;                                                             \
    meta.outer_flow_id = (is_first) || meta.outer_flow_id == 0 ? entry : meta.outer_flow_id;

// Goes to the state for the next label, which `next` holds.
#define OTHER_ENTRIES(next_label)                                                           \
    IS_BOTTOM(LABEL_GAL): gal;                                                              \
    IS(LABEL_EXTENSION):  tail;                                                             \
    default:              next_label;

#define TAKE_ENTROPY(header_, then)                                                         \
    TAKE(header_, 8)                                                                        \
    meta.entropy = header_.entry[LABEL_BITS];                                               \
    transition select(header_.entry) { ANY_BOTTOM: payload; default: then; }

#define PARSE_LABEL_GROUP(n, next_label)                                                    \
    state label##n {                                                                        \
        TAKE(hdr.label##n, 4)                                                               \
        transition select(hdr.label##n.bottom) { 1: payload; default: under_label##n; }     \
    }                                                                                       \
    state under_label##n {                                                                  \
        PEEK                                                                                \
        transition select(next) {                                                           \
            IS_ABOVE(LABEL_ENTROPY_INDICATOR): early_entropy##n;                            \
            IS_ABOVE(LABEL_EXTENSION):         extension_label##n;                          \
            OTHER_ENTRIES(next_label)                                                       \
        }                                                                                   \
    }                                                                                       \
    state early_entropy##n { TAKE_ENTROPY(hdr.early_entropy##n, under_early_entropy##n) }   \
    state under_early_entropy##n {                                                          \
        PEEK                                                                                \
        transition select(next) {                                                           \
            IS_ABOVE(LABEL_EXTENSION): extension_label##n;                                  \
            OTHER_ENTRIES(next_label)                                                       \
        }                                                                                   \
    }                                                                                       \
    state extension_label##n {                                                              \
        transition select(packet.lookahead<bit<64>>()) {                                    \
            SECOND_IS_INDICATOR: flow_id##n;                                                \
            default:             tail;                                                      \
        }                                                                                   \
    }                                                                                       \
    state flow_id##n {                                                                      \
        TAKE(hdr.flow_id##n, 12)                                                            \
        NOTE_FLOW_ID(hdr.flow_id##n.entry, n == 0)                                          \
        transition select(hdr.flow_id##n.entry) { ANY_BOTTOM: payload; default: under_flow_id##n; } \
    }                                                                                       \
    state under_flow_id##n {                                                                \
        PEEK                                                                                \
        transition select(next) {                                                           \
            IS_ABOVE(LABEL_ENTROPY_INDICATOR): entropy##n;                                  \
            OTHER_ENTRIES(next_label)                                                       \
        }                                                                                   \
    }                                                                                       \
    state entropy##n { TAKE_ENTROPY(hdr.entropy##n, under_entropy##n) }                     \
    state under_entropy##n {                                                                \
        PEEK                                                                                \
        transition select(next) { OTHER_ENTRIES(next_label) }                               \
    }

// What follows the end of an IPv6 packet is neither a header nor ports.
#define UNDER_FOUR 0 &&& 0xfffc

// `next` takes the header's first word: next header, length, and for a fragment its offset.
#define PARSE_EXTENSION(n, then)                                                            \
    state after_header##n {                                                                 \
        transition select(meta.protocol, ipv6_left) {                                       \
            (_, UNDER_FOUR):           accept;                                              \
            (PROTOCOL_HOP_BY_HOP, _):  extension##n;                                        \
            (PROTOCOL_ROUTING, _):     extension##n;                                        \
            (PROTOCOL_DESTINATION, _): extension##n;                                        \
            (PROTOCOL_FRAGMENT, _):    fragment##n;                                         \
            default:                   transport;                                           \
        }                                                                                   \
    }                                                                                       \
    state extension##n {                                                                    \
        PEEK                                                                                \
        packet.extract(hdr.extension##n, ((bit<32>) next[23:16] + 1) << 6);                 \
        ipv6_left = ipv6_left |-| (((bit<16>) next[23:16] + 1) << 3);                       \
        meta.protocol = next[31:24];                                                        \
        transition then;                                                                    \
    }                                                                                       \
    state fragment##n {                                                                     \
        PEEK                                                                                \
        packet.extract(hdr.extension##n, 64);                                               \
        meta.protocol = next[31:24];                                                        \
        ipv6_left = ipv6_left |-| 8;                                                        \
        meta.is_fragment = true;                                                            \
        transition select(next) { 0 &&& 0xfff8: then; default: accept; }                    \
    }

parser MplsParser(packet_in packet, out headers_t hdr, inout metadata_t meta, inout standard_metadata_t standard) {
    bit<32> next;
    bit<2> count_late = 0;
    bit<16> ipv6_left = 0;

    state start {
        transition select(standard.ingress_port) { CPU_PORT: from_cpu; default: ethernet; }
    }

    state from_cpu {
        packet.extract(hdr.packet_out);
        meta.from_cpu = true;
        transition select(hdr.packet_out.kind) { Kind.GACH: gach_out; default: readout; }
    }

    state readout {
        packet.extract(hdr.readout);
        transition select(hdr.readout.has_slots) { 0: accept; default: slot; }
    }

    state slot {
        packet.extract(hdr.slot.next);
        transition select(hdr.slot.last.more) { 0: accept; default: slot; }
    }

    state gach_out {
        meta.header_octets = 1 + hdr.gach_out.minSizeInBytes();
        packet.extract(hdr.gach_out);
        count_late = hdr.gach_out.count_late;
        transition ethernet;
    }

    state ethernet {
        TAKE(hdr.ethernet, 14)
        transition select(packet.lookahead<bit<16>>()) {
            ETHERTYPE_VLAN: outer_vlan;
            ETHERTYPE_QINQ: outer_vlan;
            default:        ether_type;
        }
    }

    state outer_vlan {
        TAKE(hdr.vlan[0], 4)
        transition select(packet.lookahead<bit<16>>()) { ETHERTYPE_VLAN: inner_vlan; default: ether_type; }
    }

    state inner_vlan {
        TAKE(hdr.vlan[1], 4)
        transition ether_type;
    }

    state ether_type {
        packet.extract(hdr.ether_type);
        transition select(hdr.ether_type.value) {
            ETHERTYPE_MPLS: stack;
            ETHERTYPE_IPV4: ipv4;
            ETHERTYPE_IPV6: ipv6;
            ETHERTYPE_ARP:  arp;
            default:        accept;
        }
    }

    state stack {
        meta.verdict = Verdict.LOOK_UP;
        meta.stack = Stack.PARTIAL;
        PEEK
        transition select(next) {
            IS_ABOVE(LABEL_ENTROPY_INDICATOR): top_entropy;
            OTHER_ENTRIES(label0)
        }
    }

    // What a penultimate hop leaves if it pops only the tunnel label (RFC 6790 §4.4)
    state top_entropy { TAKE_ENTROPY(hdr.top_entropy, under_top_entropy) }
    state under_top_entropy {
        PEEK
        transition select(next) { OTHER_ENTRIES(label0) }
    }

    PARSE_LABEL_GROUP(0, label1)
    PARSE_LABEL_GROUP(1, label2)
    PARSE_LABEL_GROUP(2, label3)
    PARSE_LABEL_GROUP(3, tail)

    // The rest of the stack is only searched.
    state tail {
        PEEK
        transition select(next) {
            IS_BOTTOM(LABEL_GAL):              gal;
            IS_BOTTOM(LABEL_EXTENSION):        bad_extension;
            IS_ABOVE(LABEL_EXTENSION):         tail_extension;
            IS_ABOVE(LABEL_ENTROPY_INDICATOR): tail_entropy;
            default:                           tail_entry;
        }
    }

    state tail_entry {
        TAKE(hdr.tail.next, 4)
        transition select(next) { ANY_BOTTOM: payload; default: tail; }
    }

    state tail_entropy {
        TAKE(hdr.tail.next, 4)
        PEEK
        meta.entropy = next[LABEL_BITS];
        transition tail_entry;
    }

    state tail_extension {
        TAKE(hdr.tail.next, 4)
        PEEK
        transition select(next) {
            IS_BOTTOM(LABEL_FLOW_ID_INDICATOR): bad_extension;
            IS_ABOVE(LABEL_FLOW_ID_INDICATOR):  tail_flow_id;
            default:                            tail_entry;
        }
    }

    state tail_flow_id {
        TAKE(hdr.tail.next, 4)
        PEEK
        NOTE_FLOW_ID(next, false)
        meta.tail_has_flow_id = true;
        transition tail_entry;
    }

    // RFC 9714 §3
    state bad_extension {
        DROP(BAD_EXTENSION_LABEL)
        transition accept;
    }

    state gal {
        TAKE(hdr.gal, 4)
        meta.stack = Stack.COMPLETE;
        transition word;
    }

    // Only a guess, which is harmless: a header that is not changed is sent on as it came.
    state payload {
        meta.stack = Stack.COMPLETE;
        transition select(packet.lookahead<bit<8>>()) {
            0x00 &&& 0xe0: word;
            0x40 &&& 0xf0: ipv4;
            0x60 &&& 0xf0: ipv6;
            default:       accept;
        }
    }

    state word {
        packet.extract(hdr.word);
        transition select(meta.from_cpu) { true: message_start; default: accept; }
    }

    state message_start {
        packet.extract(hdr.message_start);
        transition select(count_late) { 0: message_counter; default: other_timestamps; }
    }

    state other_timestamps {
        packet.extract(hdr.other_timestamps);
        transition message_counter;
    }

    state message_counter {
        packet.extract(hdr.message_counter);
        transition accept;
    }

    state arp {
        packet.extract(hdr.arp);
        transition accept;
    }

    state ipv4 {
        packet.extract(hdr.ipv4);
        meta.protocol = hdr.ipv4.protocol;
        meta.is_fragment = hdr.ipv4.more_fragments == 1 || hdr.ipv4.fragment_offset != 0;
        transition select(hdr.ipv4.fragment_offset, hdr.ipv4.ihl) {
            (0, 5):             transport;
            (0, 6 &&& 0xe):     ipv4_options;
            (0, 8 &&& 0x8):     ipv4_options;
            default:            accept;
        }
    }

    state ipv4_options {
        packet.extract(hdr.ipv4_options, ((bit<32>) hdr.ipv4.ihl - 5) << 5);
        transition transport;
    }

    state ipv6 {
        packet.extract(hdr.ipv6);
        meta.protocol = hdr.ipv6.next_header;
        ipv6_left = hdr.ipv6.payload_length;
        transition select(hdr.ipv6.next_header, hdr.ipv6.payload_length) {
            (PROTOCOL_ICMPV6, 24): icmpv6;
            (PROTOCOL_ICMPV6, 32): icmpv6;
            default:               after_header0;
        }
    }

    PARSE_EXTENSION(0, after_header1)
    PARSE_EXTENSION(1, after_header2)
    PARSE_EXTENSION(2, after_header3)
    PARSE_EXTENSION(3, after_header4)

    state after_header4 {
        transition select(ipv6_left) { UNDER_FOUR: accept; default: transport; }
    }

    state transport {
        transition select(meta.protocol) {
            PROTOCOL_TCP:  ports;
            PROTOCOL_UDP:  ports;
            PROTOCOL_SCTP: ports;
            default:       accept;
        }
    }

    state ports {
        PEEK
        meta.has_ports = 1;
        meta.src_port = next[31:16];
        meta.dst_port = next[15:0];
        transition accept;
    }

    state icmpv6 {
        transition select(packet.lookahead<bit<16>>()) { NEIGHBOUR_SOLICITATION: neighbour; default: accept; }
    }

    state neighbour {
        packet.extract(hdr.neighbour);
        transition select(hdr.ipv6.payload_length) { 32: link_address; default: accept; }
    }

    state link_address {
        packet.extract(hdr.link_address);
        transition accept;
    }
}
