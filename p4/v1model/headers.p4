header ipv4_options_t {
    varbit<320> options;
}

header ipv6_extension_t {
    varbit<16384> extension;
}

// A label that can be looked up, with what RFC 9714 and RFC 6790 put under it, in either order.
#define LABEL_GROUP(depth)                  \
    label_entry_t label##depth;             \
    entropy_t     early_entropy##depth;     \
    flow_id_t     flow_id##depth;           \
    entropy_t     entropy##depth;

// In the order in which they are sent.
struct headers_t {
    packet_out_t              packet_out;
    gach_out_t                gach_out;
    packet_in_t               packet_in;
    gach_in_t                 gach_in;
    readout_t                 readout;
    slot_t[READOUT_SLOTS]     slot;

    // Added here
    ethernet_t                out_ethernet;
    vlan_t[2]                 out_vlan;
    ether_type_t              out_ether_type;
    raw_entry_t[9]            segment;
    flow_id_t[9]              segment_flow_id;
    raw_entry_t               last_segment;
    flow_id_t                 last_flow_id;
    entropy_t                 out_entropy;
    raw_entry_t               sfl;
    raw_entry_t               service;
    flow_id_t                 service_flow_id;
    word_t                    control_word;

    // Received
    ethernet_t                ethernet;
    vlan_t[2]                 vlan;
    ether_type_t              ether_type;
    entropy_t                 top_entropy;
    LABEL_GROUP(0)
    LABEL_GROUP(1)
    LABEL_GROUP(2)
    LABEL_GROUP(3)
    raw_entry_t[TAIL_ENTRIES] tail;
    raw_entry_t               gal;
    word_t                    word;
    message_start_t           message_start;
    other_timestamps_t        other_timestamps;
    message_counter_t         message_counter;
    arp_t                     arp;
    ipv4_t                    ipv4;
    ipv4_options_t            ipv4_options;
    ipv6_t                    ipv6;
    ipv6_extension_t          extension0;
    ipv6_extension_t          extension1;
    ipv6_extension_t          extension2;
    ipv6_extension_t          extension3;
    neighbour_t               neighbour;
    link_address_option_t     link_address;
}
