// What the controller and the program say to each other through the CPU port.

enum bit<8> Kind {
    GACH    = 0,
    READ    = 1,  // with no slots, it reads only the clock
    SEAL    = 2,
    NOTICES = 3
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

// Few and wide fields, since BMv2 spends time on every field for every packet.
header slot_t {
    bit<1>   more;
    cell_t   index;
    bit<192> counts;   // packets 64, octets 64, batch packets 32, marks 24, open 8
    bit<368> times;    // first, last, marked, least gap, greatest gap, 48 each; sum of offsets 64, of squares 64
    bit<416> buckets;  // 32 each; or a notice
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
    bit<64>  cell_packets;
    bit<64>  cell_octets;
    bit<512> channel_packets;  // 64 for each traffic class
    bit<512> channel_octets;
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
