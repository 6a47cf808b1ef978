// What the controller, the ingress and the egress say to each other.

// IEEE's first local experimental EtherType. The parser cannot ask which port is the CPU's, so it goes by
// this, and the ingress then checks the port.
const bit<16> ETHERTYPE_CPU = 0x88b5;

// Where a packet-out goes: through the egress of `port`, or back to the CPU as a packet-in of this kind.
const bit<8> KIND_EGRESS  = 0;
const bit<8> KIND_READOUT = 1;
const bit<8> KIND_CLOCK   = 2;
const bit<8> KIND_GACH    = 3;

// As long as an Ethernet header. A KIND_EGRESS packet brings its own bridge header.
@controller_header("packet_out")
header packet_out_t {
    bit<8>  kind;
    bit<7>  port_padding;
    port_t  port;
    bit<8>  reserved;
    bit<64> padding;
    bit<16> ether_type;
}

// Followed by a report, a bridge header, a measurement header and the frame.
@controller_header("packet_in")
header packet_in_t {
    bit<8> kind;
}

header report_t {
    bit<6>    reserved;
    bit<1>    expired;
    port_t    port;
    index_t   channel;
    bit<32>   link_packets;
    bit<32>   link_octets;
    bit<32>   channel_packets;
    bit<32>   channel_octets;
}

// What the egress is to do with a packet.
const bit<8> JOB_SEND    = 0;
const bit<8> JOB_COUNT   = 1;  // in its channels
const bit<8> JOB_MEASURE = 2;  // and in its cell
const bit<8> JOB_READ    = 3;
const bit<8> JOB_STAMP   = 4;
// A combined loss and delay message has Counter 1 at octet 44, not 20.
const bit<8> JOB_STAMP_COMBINED = 5;

header bridge_t {
    bit<8>  job;
    index_t channel;
}

// The cell that a packet is counted in, with its length and arrival time. It follows the bridge header,
// unless a stamp does.
header measurement_t {
    step_t   visit;
    d_mark_t mark;
    index_t  cell;
    bit<32>  octets;
    ticks_t  ticks;
}

const bit<8> COUNT_NONE            = 0;
const bit<8> COUNT_LINK_PACKETS    = 1;
const bit<8> COUNT_LINK_OCTETS     = 2;
const bit<8> COUNT_CHANNEL_PACKETS = 3;
const bit<8> COUNT_CHANNEL_OCTETS  = 4;

// Follows the bridge header of a packet that is to be stamped.
header stamp_t {
    bit<8>  count;
    bit<8>  writes_time;
    bit<32> second_start;  // the low bits of the clock when the second in Timestamp 1 began
    bit<32> earliest;      // the coarse bits of the clock at some moment of that second
}

// The ACH and the start of an RFC 6374 message, as far as its transmit values (§3.1 to §3.3)
header message_start_t {
    bit<32> ach;
    bit<96> flags_and_session;
    bit<32> seconds;
    bit<32> nanoseconds;
}

header other_timestamps_t {
    bit<192> timestamps;
}

header message_counter_t {
    bit<32> high;
    bit<32> low;
}
