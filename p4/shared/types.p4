// Widths and numbers that every target shares. A target defines port_t and the table sizes first.

typedef bit<48> mac_t;
typedef bit<20> label_t;
typedef bit<48> ticks_t;
typedef bit<12> interface_t;
typedef bit<12> vrf_t;
typedef bit<12> path_t;
// A marking schedule: the flows that share a period and delay batches, and so change colour together.
typedef bit<8>  schedule_t;
typedef bit<4>  branch_t;
// A measurement point is one flow at one node. Its two cells are the point followed by one bit of colour.
typedef bit<14> point_t;
typedef bit<15> cell_t;
typedef bit<12> counter_t;

const counter_t NO_COUNTER = 0;

const bit<16> ETHERTYPE_IPV4 = 0x0800;
const bit<16> ETHERTYPE_ARP  = 0x0806;
const bit<16> ETHERTYPE_VLAN = 0x8100;
const bit<16> ETHERTYPE_IPV6 = 0x86dd;
const bit<16> ETHERTYPE_MPLS = 0x8847;
const bit<16> ETHERTYPE_QINQ = 0x88a8;

const bit<8> PROTOCOL_HOP_BY_HOP  = 0;
const bit<8> PROTOCOL_TCP         = 6;
const bit<8> PROTOCOL_UDP         = 17;
const bit<8> PROTOCOL_ROUTING     = 43;
const bit<8> PROTOCOL_FRAGMENT    = 44;
const bit<8> PROTOCOL_ICMPV6      = 58;
const bit<8> PROTOCOL_DESTINATION = 60;
const bit<8> PROTOCOL_SCTP        = 132;

// ICMPv6 type and code
const bit<16> NEIGHBOUR_SOLICITATION  = 0x8700;
const bit<16> NEIGHBOUR_ADVERTISEMENT = 0x8800;

const label_t LABEL_ENTROPY_INDICATOR = 7;
const label_t LABEL_GAL               = 13;
const label_t LABEL_EXTENSION         = 15;
// Only directly under the extension label. Anywhere else 18 is an ordinary label.
const label_t LABEL_FLOW_ID_INDICATOR = 18;

// The first nibble under a pseudowire label or the GAL (RFC 4385).
const bit<4> NIBBLE_CONTROL_WORD = 0;
const bit<4> NIBBLE_ACH          = 1;

// The controller lists these in the same order.
enum bit<8> DropReason {
    NONE                 = 0,
    MALFORMED            = 1,
    UNKNOWN_INTERFACE    = 2,
    UNSUPPORTED_PROTOCOL = 3,
    LABELLED_FROM_HOST   = 4,
    UNKNOWN_LABEL        = 5,
    STACK_TOO_DEEP       = 6,
    BAD_EXTENSION_LABEL  = 7,
    FLOW_ID_AT_BOUNDARY  = 8,
    TTL_EXPIRED          = 9,
    NO_ROUTE             = 10,
    NO_NEXT_HOP          = 11,
    BAD_PAYLOAD          = 12,
    CPU_RATE_LIMIT       = 13
}

// What is to happen to the packet next. Each control takes the packets with its verdict and gives them another.
enum bit<4> Verdict {
    ROUTE      = 0,  // look up the IP destination
    LOOK_UP    = 1,  // look up the next label
    SWITCH     = 2,  // swap or pop a label
    BIND       = 3,  // replace a label by a path's stack
    IMPOSE     = 4,  // send an IP packet into a path
    TUNNEL     = 5,  // send a whole frame into a pseudowire
    DELIVER    = 6,  // send an IP packet to a neighbour
    UNTUNNEL   = 7,  // send a pseudowire's frame to its attachment circuit
    ANSWER     = 8,  // send an ARP or neighbour discovery reply back
    PUNT       = 9,
    DROP       = 10
}

enum bit<2> Stack {
    NONE     = 0,
    PARTIAL  = 1,  // cut short, or deeper than the parser reads
    COMPLETE = 2
}

enum bit<2> Marking {
    NONE     = 0,
    FLOW_ID  = 1,
    SFL      = 2,
    DISCOVER = 3  // not marked, but reported to the controller as a new flow
}

#define DROP(reason) { meta.verdict = Verdict.DROP; meta.drop_reason = DropReason.reason; }
