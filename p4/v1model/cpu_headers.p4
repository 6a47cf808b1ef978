// What the controller and the program say to each other through the CPU port.

// Packets, then octets, so that one addition counts a packet.
typedef bit<128> counts_t;
#define PACKET_BITS 127:64
#define OCTET_BITS  63:0
const counts_t ONE_PACKET = 1 << 64;

// 32 bits for each, the first at the top. That one stays zero.
typedef bit<(32 * BUCKETS)> buckets_t;

enum bit<8> Kind {
    GACH      = 0,
    READ      = 1,  // with no slots, it reads only the clock
    SEAL      = 2,  // reads cells, and ends their batches
    NEW_FLOWS = 3,
    STARTS    = 4   // reads `batch_starts`
}

@controller_header("packet_out")
header packet_out_t {
    bit<8> kind;
}

@controller_header("packet_in")
header packet_in_t {
    bit<8> kind;
}

// A request comes back as its own reply. It brings the room, as BMv2 aborts if a packet grows by 512 octets.
header readout_t {
    bit<32> id;
    ticks_t ticks;
    bit<8>  has_slots;
}

header slot_t {
    bit<1>    more;
    cell_t    index;
    counts_t  counts;
    bit<8>    open;
    bit<64>   base;
    bit<24>   marks;
    ticks_t   first;
    ticks_t   last;
    ticks_t   marked;
    bit<64>   offsets;
    ticks_t   least_gap;
    ticks_t   greatest_gap;
    bit<64>   squares;
    buckets_t buckets;  // or a newly discovered flow, or a group's `batch_starts`
}

enum bit<2> TimeFormat { NONE = 0, PTP = 1, NTP = 2 }
enum bit<2> CountSource { NONE = 0, LINK = 1, CHANNEL = 2, CELL = 3 }

// Precedes a G-ACh frame to be sent.
header gach_out_t {
    bit<16> interface;     // 0 to look up the top label
    TimeFormat  time_format;
    CountSource count_source;
    bit<1>  count_octets;
    bit<1>  count_narrow;
    bit<2>  count_late;    // Counter 1 is at octet 44, not 20
    bit<8>  classes;       // a bit for each traffic class to add up
    bit<16> index;         // of the counter or cell
    bit<16> tick_ns;
    ticks_t base_ticks;    // a moment before now, on the switch's clock and in the format's own time
    bit<64> base_ns;
}

// Precedes a G-ACh frame that has arrived.
header gach_in_t {
    bit<16>  port;
    bit<5>   reserved;
    bit<1>   expired;
    bit<1>   has_channel;
    bit<1>   has_cell;
    ticks_t  ticks;
    bit<16>  cell;
    counts_t cell_counts;
    counts_t class0;  // the channel's counts, for each traffic class
    counts_t class1;
    counts_t class2;
    counts_t class3;
    counts_t class4;
    counts_t class5;
    counts_t class6;
    counts_t class7;
}

// The start of an RFC 6374 message, as far as its transmit values (§3.1 to §3.3)
header message_start_t {
    bit<96> flags_and_session;
    bit<64> timestamp1;
}

header other_timestamps_t {
    bit<192> timestamps;
}

header message_counter_t {
    bit<64> counter1;
}
