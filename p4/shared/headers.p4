// Headers as they are on the wire. Fields that nothing reads are left joined.

header ethernet_t {
    mac_t dst;
    mac_t src;
}

header vlan_t {
    bit<16> tpid;
    bit<4>  priority;
    bit<12> id;
}

header ether_type_t {
    bit<16> value;
}

// RFC 3032 §2.1
header label_entry_t {
    label_t label;
    bit<3>  tc;
    bit<1>  bottom;
    bit<8>  ttl;
}

// A label stack entry that is only passed on, or only written whole.
header raw_entry_t {
    bit<32> entry;
}

// RFC 9714 Figure 1
header flow_id_t {
    bit<32> extension;
    bit<32> indicator;
    bit<32> entry;
}

// RFC 6790 §4.2
header entropy_t {
    bit<32> indicator;
    bit<32> entry;
}

// The parts of a 32-bit label stack entry. In a Flow-ID, the TC is the L, D and T bits.
#define LABEL_BITS   31:12
#define TC_BITS      11:9
#define L_BIT        11:11
#define D_BIT        10:10
#define T_BIT        9:9
#define BOTTOM_BIT   8:8

// A pseudowire control word, or an associated channel header (RFC 4385).
header word_t {
    bit<4>  nibble;
    bit<28> rest;
}

header ipv4_t {
    bit<4>  version;
    bit<4>  ihl;
    bit<6>  dscp;
    bit<2>  ecn;
    bit<16> total_length;
    bit<18> id_and_flags;
    bit<1>  more_fragments;
    bit<13> fragment_offset;
    bit<8>  ttl;
    bit<8>  protocol;
    bit<16> checksum;
    bit<32> src;
    bit<32> dst;
}

header ipv6_t {
    bit<4>   version;
    bit<6>   dscp;
    bit<22>  ecn_and_flow_label;
    bit<16>  payload_length;
    bit<8>   next_header;
    bit<8>   hop_limit;
    bit<128> src;
    bit<128> dst;
}

// RFC 826, for IPv4 over Ethernet
header arp_t {
    bit<48> formats;
    bit<16> operation;
    mac_t   sender_mac;
    bit<32> sender;
    mac_t   target_mac;
    bit<32> target;
}

// A neighbour solicitation or advertisement (RFC 4861 §4.3, §4.4)
header neighbour_t {
    bit<16>  type_and_code;
    bit<16>  checksum;
    bit<32>  flags;
    bit<128> target;
}

header link_address_option_t {
    bit<16> type_and_length;
    mac_t   mac;
}
